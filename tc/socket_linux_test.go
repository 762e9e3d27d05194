package tc

import (
	"encoding/binary"
	"net"
	"strings"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func segmentMessage(bytes uint16) []byte {
	oob := make([]byte, unix.CmsgSpace(2))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&oob[0]))
	header.Level, header.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
	header.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(oob[unix.CmsgLen(0):], bytes)
	return oob
}

func TestDelayedBatchIsStillSegmented(t *testing.T) {
	a, b := listen(t), listen(t)
	must(t, a.SetShape(toward(b, Path{Delay: time.Millisecond})))
	_, _, err := a.WriteMsgUDP([]byte("onetwo3"), segmentMessage(3), b.LocalAddr().(*net.UDPAddr))
	must(t, err)
	for _, want := range []string{"one", "two", "3"} {
		hear(t, b, want)
	}
	if stats := a.Stats(); stats.Packets != 3 || stats.Bytes != 7 {
		t.Errorf("Stats = %+v, want 7 bytes in 3 packets", stats)
	}
}

func TestReceiveOverflowIsUnasked(t *testing.T) {
	a, b := listen(t), listen(t)
	must(t, b.SetReadBuffer(4096))
	for range 100 {
		say(t, a, b, strings.Repeat("x", 1000))
	}
	if unasked := b.Stats().Unasked; unasked < 50 || unasked >= 100 {
		t.Errorf("Unasked = %d, want most of 100", unasked)
	}
}
