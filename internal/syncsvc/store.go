package syncsvc

import (
	"context"
	"fmt"
	"strings"
	"sync"
)

// store holds a server's states and topics.
type store struct {
	mu    sync.Mutex
	logs  map[string]*log
	bytes int
}

// log is a topic, or a state, whose entries are empty and only counted.
type log struct {
	entries []string
	// grown is closed and replaced at each new entry.
	grown chan struct{}
}

// open finds or makes a log. The caller holds the lock.
func (s *store) open(name string) (*log, error) {
	if l, ok := s.logs[name]; ok {
		return l, nil
	}
	if len(s.logs) >= maxNames {
		return nil, fmt.Errorf("the server is at its limit of %d states and topics", maxNames)
	}
	l := &log{grown: make(chan struct{})}
	s.logs[name] = l
	return l, nil
}

// add appends an entry and returns its position, counted from 1.
func (s *store) add(name, entry string) (*sequence, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cost := len(entry) + entryOverheadBytes
	if s.bytes+cost > maxStoredBytes {
		return nil, fmt.Errorf("the server is at its limit of %d stored bytes", maxStoredBytes)
	}
	l, err := s.open(name)
	if err != nil {
		return nil, err
	}
	s.bytes += cost
	l.entries = append(l.entries, entry)
	close(l.grown)
	l.grown = make(chan struct{})
	return &sequence{Seq: len(l.entries)}, nil
}

// await returns all entries of a log once it has at least count.
func (s *store) await(ctx context.Context, name string, count int) ([]string, error) {
	for {
		s.mu.Lock()
		l, err := s.open(name)
		if err != nil {
			s.mu.Unlock()
			return nil, err
		}
		entries, grown := l.entries, l.grown
		s.mu.Unlock()
		if len(entries) >= count {
			return entries, nil
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// forget drops the logs whose names begin with prefix.
func (s *store) forget(prefix string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, l := range s.logs {
		if strings.HasPrefix(name, prefix) {
			for _, entry := range l.entries {
				s.bytes -= len(entry) + entryOverheadBytes
			}
			delete(s.logs, name)
		}
	}
}
