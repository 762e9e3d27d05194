package bracha

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
)

// Pools on disk and members on other releases depend on these bytes.
func TestLabelsKeepTheirFormat(t *testing.T) {
	n, id := name{0x0102, 0x0a0b}, icp2p.ID{0xff}
	const head, vote = "01020000000000000a0b", "0203ff"
	for want, l := range map[string]label{
		"0101" + head: {kind: kindBody, name: n},
		"0102" + head + vote + strings.Repeat("00", 31): {kindEcho, n, 0x0203, id},
		"0103" + head + vote + strings.Repeat("00", 31): {kindReady, n, 0x0203, id},
		"0104" + head: {kind: kindWatermark, name: n},
	} {
		back, ok := decode(l.encode(), 1024)
		if got := hex.EncodeToString(l.encode()); got != want || !ok || back != l {
			t.Errorf("%+v is written as %s, and read as %+v, %v", l, got, back, ok)
		}
	}
}

func addLabels(f *testing.F, add func(label []byte)) {
	f.Helper()
	for k := range kindWatermark + 2 {
		for _, member := range []int{1, 4} {
			b := label{k, name{member, 1}, 1, icp2p.ID{1}}.encode()
			add(b)
			add(b[:len(b)-1])
			add(append([]byte{Version + 1}, b[1:]...))
			add(label{k, name{1, 0}, member, icp2p.ID{1}}.encode())
		}
	}
}

func FuzzDecode(f *testing.F) {
	addLabels(f, func(b []byte) { f.Add(b) })
	f.Fuzz(func(t *testing.T, b []byte) {
		l, ok := decode(b, 4)
		if ok && (!bytes.Equal(l.encode(), b) || l.sender >= 4 || l.voter >= 4 || l.kind < kindBody || l.kind > kindWatermark) {
			t.Errorf("%x is read as %+v", b, l)
		}
	})
}

// Whatever one member of four says, nothing is delivered, and only its own bodies are echoed.
func FuzzHandle(f *testing.F) {
	addLabels(f, func(b []byte) {
		f.Add(append(append([]byte{byte(len(b)), 0}, b...), append([]byte{byte(len(b)), 5}, b...)...))
	})
	f.Fuzz(func(t *testing.T, script []byte) {
		const liar = 1
		m := newMember(newGroup(2, false, equal...), 0)
		// Each message is the length of its label, that of its body, and the label.
		for len(script) >= 2 {
			end := min(2+int(script[0]%65), len(script))
			m.handle(liar, hashed(icp2p.Message{Label: script[2:end], Body: bytes.Repeat([]byte{'x'}, int(script[1]%8))}))
			m.write()
			m.receive()
			script = script[end:]
		}
		for n, body := range m.echoed {
			if n.sender != liar || len(body) > m.group.BodyBytes {
				t.Errorf("it echoes %q in %v", body, n)
			}
		}
		if m.fault != nil || len(m.delivered) > 0 || len(m.pool) != 2*len(m.echoed) {
			t.Errorf("it has delivered %v and holds %d messages: %v", m.delivered, len(m.pool), m.fault)
		}
	})
}
