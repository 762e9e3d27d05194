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

func TestBatchOnAThinLinkArrivesDatagramByDatagram(t *testing.T) {
	inVirtualTime(t, func(t *testing.T, a, b, _ *Conn) {
		must(t, a.SetShape(toward(b, Path{Delay: 50 * time.Millisecond, Rate: thinRate})))
		_, _, err := a.WriteMsgUDP([]byte(strings.Repeat(kilobyte, 12)), segmentMessage(uint16(len(kilobyte))), b.LocalAddr().(*net.UDPAddr))
		must(t, err)
		wantOneAMillisecond(t, arrivalTimes(t, b), 50*time.Millisecond, 12)
	})
}

func TestOnlyTheShortEndOfAnOversizedBatchArrives(t *testing.T) {
	a, b := listen(t), listen(t)
	must(t, a.SetShape(toward(b, Path{MTU: 1280})))
	_, _, err := a.WriteMsgUDP([]byte(strings.Repeat("x", 2*1300)+"end"), segmentMessage(1300), b.LocalAddr().(*net.UDPAddr))
	must(t, err)
	hear(t, b, "end")
	if drops := a.Stats().Drops; drops != (Drops{Oversized: 2}) {
		t.Errorf("Drops = %+v, want 2 oversized", drops)
	}
}

func TestDownlinkKeepsTheSenderAndTheControlMessages(t *testing.T) {
	a, b := listen(t), listen(t)
	raw, err := b.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1)) }))
	must(t, b.SetShape(Shape{Downlink: thinRate}))
	say(t, a, b, "marked")
	data, oob := make([]byte, 100), make([]byte, 100)
	n, oobn, _, from, err := b.ReadMsgUDP(data, oob)
	must(t, err)
	control, err := unix.ParseSocketControlMessage(oob[:oobn])
	if err != nil || string(data[:n]) != "marked" || canonical(from.AddrPort()) != canonical(addrOf(a)) || len(control) != 1 || control[0].Header.Type != unix.IP_TOS {
		t.Errorf("read %q from %v with %+v, %v", data[:n], from, control, err)
	}
}
