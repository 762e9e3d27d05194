package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
)

var (
	sampleFrames = []Frame{
		{Kind: Advert, Slot: 300, Version: 7, Size: 5000, Digest: Digest{0xab, 31: 0xcd}, Label: []byte("b1")},
		{Kind: Push, Slot: 1, Version: 2, Size: 2, Label: []byte("v"), Body: []byte("hi")},
		{Kind: Delete, Slot: 1, Version: 3},
		{Kind: Want, Slot: 300, Version: 7},
		{Kind: Synced},
	}
	sampleHello = Hello{Incarnation: 9, Generation: 1, Clients: []Client{{"c", Limits{2, 3, 1}, Limits{4, 300, 5}}}}
)

func encode(frames ...Frame) (stream []byte) {
	for _, f := range frames {
		stream = f.Append(stream)
	}
	return stream
}

func reasonOf(err error) Reason {
	if v, ok := errors.AsType[*Violation](err); ok {
		return v.Reason
	}
	return ""
}

// These bytes are version 1 of the protocol. They never change.
func TestEncodingIsFixed(t *testing.T) {
	id := IDOf(DigestOf([]byte("hi")), 2, []byte("v"))
	for name, c := range map[string]struct {
		got  []byte
		want string
	}{
		"frames": {encode(sampleFrames...), "01ac02070262318827ab" + strings.Repeat("00", 30) + "cd" + "0201020176026869" + "030103" + "04ac0207" + "05"},
		"hello":  {sampleHello.Append(nil), "0101090101" + "0163" + "020301" + "04ac0205"},
		"header": {(&Header{Client: 2}).Append(nil), "0200"},
		"id":     {id[:], "86fce444e6a59d8516b718088865a13dba11d16dd2881c2f24050acf52a8f0a9"},
	} {
		if got := hex.EncodeToString(c.got); got != c.want {
			t.Errorf("%s = %s, want %s", name, got, c.want)
		}
	}
}

func TestIDCoversLabelAndBody(t *testing.T) {
	push := Frame{Kind: Push, Label: []byte("ab"), Body: []byte("c")}
	advert := Frame{Kind: Advert, Label: push.Label, Size: 1, Digest: DigestOf(push.Body)}
	if push.ID() != advert.ID() {
		t.Error("a push and its advert have different IDs")
	}
	for _, twin := range []Frame{
		{Kind: Push, Label: []byte("a"), Body: []byte("bc")},
		{Kind: Push, Label: []byte("ab"), Body: []byte("d")},
		{Kind: Advert, Label: []byte("ax"), Size: 1, Digest: advert.Digest},
		{Kind: Advert, Label: push.Label, Size: 2, Digest: advert.Digest},
	} {
		if twin.ID() == push.ID() {
			t.Errorf("%+v has the ID of %+v", twin, push)
		}
	}
}

// readAll returns a stream's frames, and the error that ended it.
func readAll(r io.Reader) (all []Frame, err error) {
	for reader := NewReader(r); err == nil; {
		var frames []Frame
		frames, err = reader.Next()
		all = append(all, frames...)
	}
	return all, err
}

func TestReaderReassemblesFrames(t *testing.T) {
	largest := Frame{Kind: Push, Slot: MaxSlots - 1, Version: 1 << 63, Size: MaxInlineBytes,
		Label: make([]byte, MaxLabelBytes), Body: make([]byte, MaxInlineBytes)}
	want := append(append([]Frame{largest}, sampleFrames...), largest)
	for _, r := range []io.Reader{bytes.NewReader(encode(want...)), iotest.OneByteReader(bytes.NewReader(encode(want...)))} {
		if got, err := readAll(r); !reflect.DeepEqual(got, want) || reasonOf(err) != Malformed {
			t.Errorf("read %d frames and then %v, want all %d and a violation", len(got), err, len(want))
		}
	}
}

func TestLengthsAreRefusedBeforeTheirBytesArrive(t *testing.T) {
	for input, want := range map[string]Reason{
		"\x00":                                  Malformed,
		"\x06":                                  Malformed,
		"\x03\x00\x00":                          Malformed,
		"\x03\x00" + strings.Repeat("\xff", 11): Malformed,
		"\x03\x80\x80\x80\x80\x04":              BadSlot,
		"\x01\x00\x01\x41":                      Oversized,
		"\x01\x00\x01\x00\x81\x80\x80\x80\x04":  Oversized,
		"\x02\x00\x01\x00\x81\x80\x04":          Oversized,
	} {
		if _, err := new(Frame).Decode([]byte(input)); reasonOf(err) != want {
			t.Errorf("Decode(%x) = %v, want %s", input, err, want)
		}
	}
}

func TestHelloVersions(t *testing.T) {
	later := append(sampleHello.Append(nil), "a field of version 3"...)
	later[1] = 3
	if got, err := ReadHello(bytes.NewReader(later)); err != nil || !reflect.DeepEqual(got, sampleHello) {
		t.Errorf("a hello for versions 1 to 3 = %+v, %v", got, err)
	}
	if _, err := ReadHello(strings.NewReader("\x02\x03anything")); !errors.Is(err, ErrVersion) {
		t.Errorf("a hello for versions 2 to 3 = %v, want ErrVersion", err)
	}
}

func TestBodyIsNotAllocatedOnAnAdvertsWord(t *testing.T) {
	advert := Frame{Kind: Advert, Size: 256 << 20}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := ReadBody(strings.NewReader("little"), &advert)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; reasonOf(err) != Malformed || allocated > 20<<20 {
		t.Errorf("six bytes of a body cost %d bytes and gave %v", allocated, err)
	}
}

func FuzzUpdateStream(f *testing.F) {
	f.Add(encode(sampleFrames...))
	f.Add([]byte("\x02\x00\x01\x00\x81\x80\x04"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		frames, err := readAll(iotest.HalfReader(bytes.NewReader(stream)))
		if reasonOf(err) == "" {
			t.Fatalf("the stream ended with %v, not a violation", err)
		}
		if again, _ := readAll(bytes.NewReader(encode(frames...))); !reflect.DeepEqual(again, frames) {
			t.Fatalf("%+v came back as %+v", frames, again)
		}
	})
}

func FuzzHello(f *testing.F) {
	f.Add(sampleHello.Append(nil))
	f.Add([]byte{1, 1, 0, 0, 33})
	f.Fuzz(func(t *testing.T, stream []byte) {
		hello, err := ReadHello(bytes.NewReader(stream))
		if err != nil {
			return
		}
		if again, err := ReadHello(bytes.NewReader(hello.Append(nil))); err != nil || !reflect.DeepEqual(again, hello) {
			t.Fatalf("%+v came back as %+v, %v", hello, again, err)
		}
	})
}

func FuzzBodyStream(f *testing.F) {
	header := Header{Client: 1, Advert: Frame{Kind: Advert, Version: 1, Size: 4, Digest: DigestOf([]byte("body"))}}
	f.Add(append(header.Append(nil), "body"...))
	f.Add(append(header.Append(nil), "fake"...))
	f.Add([]byte{0, 1, byte(Synced)})
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := bytes.NewReader(stream)
		h, err := ReadHeader(r)
		if err != nil || h.Advert.Kind == 0 || h.Advert.Size > 1<<20 {
			return
		}
		if again, err := ReadHeader(bytes.NewReader(h.Append(nil))); err != nil || !reflect.DeepEqual(again, h) {
			t.Fatalf("%+v came back as %+v, %v", h, again, err)
		}
		if body, err := ReadBody(r, &h.Advert); err == nil && (len(body) != h.Advert.Size || DigestOf(body) != h.Advert.Digest) {
			t.Fatalf("%q passed for %+v", body, h.Advert)
		}
	})
}

func BenchmarkEncodePush(b *testing.B) {
	f := Frame{Kind: Push, Slot: 4000, Version: 1 << 20, Body: make([]byte, 256)}
	buf := f.Append(nil)
	b.ReportAllocs()
	for b.Loop() {
		buf = f.Append(buf[:0])
	}
}

func BenchmarkDecodeAndHashPush(b *testing.B) {
	f := Frame{Kind: Push, Slot: 4000, Version: 1 << 20, Body: make([]byte, 256)}
	buf := f.Append(nil)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := f.Decode(buf); err != nil {
			b.Fatal(err)
		}
		f.ID()
	}
}
