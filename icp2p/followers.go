package icp2p

import (
	"slices"
	"time"
)

// sameRole returns peers without those who have become followers since before, or
// have ceased to be.
func sameRole(before, peers []Member) []Member {
	followed := make(map[Key]bool, len(before))
	for _, m := range before {
		followed[m.Key] = m.Follower
	}
	return slices.DeleteFunc(slices.Clone(peers), func(m Member) bool {
		was, known := followed[m.Key]
		return known && was != m.Follower
	})
}

// leavers are the former members that a node feeds for a grace. They are under
// Node.membership.
type leavers struct {
	grace time.Duration
	ends  map[Key]*time.Timer
}

// withLeavers returns the new peers, and after them as followers those members whose
// grace begins now or still runs.
func (n *Node) withLeavers(peers []Member) []Member {
	listed := make(map[Key]bool, len(peers))
	for _, m := range peers {
		listed[m.Key] = true
		n.leavers.remove(m.Key)
	}
	for _, m := range n.peers {
		if listed[m.Key] {
			continue
		}
		if !m.Follower && n.leavers.grace > 0 {
			n.beginGrace(m.Key)
		}
		if n.leavers.ends[m.Key] != nil {
			m.Follower = true
			peers = append(peers, m)
		}
	}
	return peers
}

func (n *Node) beginGrace(key Key) {
	if n.leavers.ends == nil {
		n.leavers.ends = map[Key]*time.Timer{}
	}
	var end *time.Timer
	end = time.AfterFunc(n.leavers.grace, func() {
		n.membership.Lock()
		defer n.membership.Unlock()
		if n.leavers.ends[key] == end { // It may have been listed again meanwhile.
			n.leavers.remove(key)
			n.setPeers(slices.DeleteFunc(slices.Clone(n.peers), func(m Member) bool { return m.Key == key }))
		}
	})
	n.leavers.ends[key] = end
}

func (l *leavers) remove(key Key) {
	if end := l.ends[key]; end != nil {
		end.Stop()
		delete(l.ends, key)
	}
}

func (l *leavers) stop() {
	for key := range l.ends {
		l.remove(key)
	}
}
