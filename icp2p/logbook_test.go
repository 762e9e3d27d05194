package icp2p_test

import (
	"log/slog"
	"strings"
	"sync"

	"github.com/slotcast/slotcast/icp2p"
)

// A logbook keeps what a node logs.
type logbook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logbook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *logbook) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

func (l *logbook) connections() int { return strings.Count(l.String(), "msg=connected") }

// warned reports whether some warning contains part.
func (l *logbook) warned(part string) bool {
	for line := range strings.Lines(l.String()) {
		if strings.Contains(line, "level=WARN") && strings.Contains(line, part) {
			return true
		}
	}
	return false
}

// A loggedNode is a node and its log.
type loggedNode struct {
	*node
	*logbook
}

// startAt starts member i on any host, whatever address the group lists for it.
func (g *group) startAt(i, host int) loggedNode {
	g.t.Helper()
	conn, log := g.listen(host), &logbook{}
	started, err := icp2p.Start(icp2p.Config{
		Key: keyOf(i), Members: g.members, Conn: conn, Clients: []icp2p.ClientConfig{{Name: "test"}}, Logger: log.logger(),
	})
	check(g.t, err)
	n := &node{Node: started, Client: started.Client("test"), t: g.t, conn: conn}
	g.t.Cleanup(n.stop)
	return loggedNode{n, log}
}
