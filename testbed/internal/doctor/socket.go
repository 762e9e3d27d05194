package doctor

import (
	"errors"
	"fmt"
	"net"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

// wantedBufferBytes is what quic-go asks for, in each direction.
const wantedBufferBytes = 7 << 20

// withSocket calls use with a UDP socket on loopback.
func withSocket(use func(fd int) error) error {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = use(int(fd)) })
	return errors.Join(controlErr, err)
}

// socketBuffers asks for large buffers as quic-go does, and sees what it gets.
func socketBuffers(system string) Finding {
	var receive, send int
	err := withSocket(func(fd int) (err error) {
		// A refusal shows in the sizes.
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, wantedBufferBytes)
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, wantedBufferBytes)
		forceBuffers(fd)
		if receive, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF); err == nil {
			send, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF)
		}
		return err
	})
	if err != nil {
		return Finding{Subject: "UDP buffers", Detail: err.Error(), Remedy: "Every run needs UDP on loopback: bring it up, and let the firewall pass it."}
	}
	return judgeBuffers(system, receive, send)
}

func judgeBuffers(system string, receive, send int) Finding {
	f := Finding{
		Subject: "UDP buffers",
		OK:      min(receive, send) >= wantedBufferBytes,
		Detail:  fmt.Sprintf("%s to receive and %s to send", humanize.IBytes(uint64(receive)), humanize.IBytes(uint64(send))),
	}
	if !f.OK {
		f.Detail += ", where QUIC wants " + humanize.IBytes(wantedBufferBytes)
		f.Remedy = "Heavy loads will lose packets, on every backend. Raise the limit:\nsudo sysctl -w "
		if system == "linux" {
			f.Remedy += "net.core.rmem_max=7500000 net.core.wmem_max=7500000"
		} else {
			f.Remedy += "kern.ipc.maxsockbuf=8441037"
		}
	}
	return f
}

func segmentation() Finding {
	if err := withSocket(probeSegmentation); err != nil {
		return Finding{Subject: "UDP GSO", Detail: err.Error(), Remedy: "Large messages cost every backend more CPU without it. It takes Linux 5 or later."}
	}
	return Finding{Subject: "UDP GSO", OK: true, Detail: "QUIC can send packets in batches"}
}
