package local

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
)

// A pathListener is a Unix socket, which is within reach from every network
// namespace. Its file goes as soon as the instances have connected, so that a
// runner that is killed later leaves none.
type pathListener struct {
	net.Listener
	dir     string
	awaited atomic.Int64
}

func listenOnPath(clients int) (net.Listener, error) {
	dir, err := os.MkdirTemp("", "slotcast-")
	if err != nil {
		return nil, err
	}
	l := &pathListener{dir: dir}
	l.awaited.Store(int64(clients))
	if l.Listener, err = net.Listen("unix", filepath.Join(dir, "sync")); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return l, nil
}

func (l *pathListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil && l.awaited.Add(-1) == 0 {
		_ = os.RemoveAll(l.dir) // Close tries again.
	}
	return conn, err
}

func (l *pathListener) Close() error { return errors.Join(l.Listener.Close(), os.RemoveAll(l.dir)) }
