package tc

import (
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
)

// A socket is what a Conn shapes: the kernel's, or one of a Loopback.
type socket interface {
	ReadFrom(b []byte) (int, net.Addr, error)
	ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error)
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
	WriteMsgUDPAddrPort(b, oob []byte, addr netip.AddrPort) (n, oobn int, err error)
	// overflows counts the arrivals that the socket had no room for.
	overflows() uint64

	LocalAddr() net.Addr
	SyscallConn() (syscall.RawConn, error)
	SetDeadline(t time.Time) error
	SetReadDeadline(t time.Time) error
	SetWriteDeadline(t time.Time) error
	SetReadBuffer(bytes int) error
	SetWriteBuffer(bytes int) error
	Close() error
}

type kernelSocket struct {
	*net.UDPConn
	batch *ipv4.PacketConn
}

func (s kernelSocket) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	return s.batch.ReadBatch(messages, flags)
}

func (s kernelSocket) overflows() uint64 { return receiveDrops(s.UDPConn) }
