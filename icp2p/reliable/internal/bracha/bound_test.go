package bracha

import (
	"runtime"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
)

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// fill opens every instance, and takes no update. With scatter every vote is for a body of its
// own. Without it, each instance has an echoed body and another that is decided.
func fill(s *State, scatter bool) {
	g := s.group
	give := func(from int, m message) {
		s.Handle(icp2p.Delivery{ID: m.id, From: g.Keys[from], Label: m.Label, Body: m.Body})
	}
	for sender := 1; sender < len(g.Keys); sender++ {
		for number := range uint64(g.Window) {
			n := name{sender, number}
			decided := bodyOf(n, string(slices.Repeat([]byte{1}, g.BodyBytes)))
			give(sender, bodyOf(n, string(make([]byte, g.BodyBytes))))
			for voter := 1; voter < len(g.Keys); voter++ {
				id := decided.id
				if scatter {
					id[0] = byte(voter)
				}
				give(voter, hashed(label{kindEcho, n, voter, id}.message()))
				give(voter, hashed(label{kindReady, n, voter, id}.message()))
			}
			give(sender, decided)
		}
	}
}

func TestFullestStateIsWithinTheBound(t *testing.T) {
	for title, c := range map[string]struct {
		members, window, bodyBytes int
		scatter                    bool
	}{
		"bodies":    {16, 4, 32<<10 + 1, false},
		"votes":     {72, 2, 1, true},
		"instances": {4, 300, 1, false},
	} {
		g := newGroup(c.window, false, slices.Repeat([]uint64{1}, c.members)...)
		g.BodyBytes = c.bodyBytes
		before := liveBytes()
		s := New(g, 0)
		fill(s, c.scatter)
		held, bound := liveBytes()-before, g.MemoryBound()
		runtime.KeepAlive(s)
		t.Logf("%s: %d bytes of %d", title, held, bound)
		if held > bound || held < bound/8 {
			t.Errorf("%s: it holds %d bytes, and the bound is %d", title, held, bound)
		}
	}
}
