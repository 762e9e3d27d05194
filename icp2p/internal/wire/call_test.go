package wire

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

var callingHello = Hello{Version: V4, Clients: []Client{{Name: "a"}, {Name: "b", Calls: CallLimits{4, 5, 300}}}}

func TestHelloCarriesTheLimitsOfCalls(t *testing.T) {
	encoded := callingHello.Append(nil)
	if want := "\x00\x00" + "\x00\x00\x00" + "\x04\x05\xac\x02"; !strings.HasSuffix(string(encoded), want) {
		t.Errorf("the hello is %x, and should end in %x", encoded, want)
	}
	if got, err := ReadHello(bytes.NewReader(encoded)); err != nil || !reflect.DeepEqual(got, callingHello) {
		t.Errorf("it reads as %+v, %v", got, err)
	}
}

func TestCallFrames(t *testing.T) {
	const encoded = "\x03\x07\x00\x02ok"
	frame := CallFrame{Answer, 7, []byte("ok")}
	if got, err := ReadCallFrame(strings.NewReader(encoded)); string(frame.Append(nil)) != encoded || err != nil || !reflect.DeepEqual(got, frame) {
		t.Errorf("%x reads as %+v, %v", frame.Append(nil), got, err)
	}
	for stream, want := range map[string]Reason{
		"": Malformed, encoded[:3]: Malformed, encoded[:5]: Malformed,
		"\x00\x00\x00\x00": Malformed, "\x07\x00\x00\x00": Malformed, "\x01\x00\x10\x01": Oversized,
	} {
		if _, err := ReadCallFrame(strings.NewReader(stream)); reasonOf(err) != want {
			t.Errorf("%x gives %v, want %s", stream, err, want)
		}
	}
}
