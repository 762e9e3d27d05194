package bracha

import (
	"maps"
	"slices"

	"github.com/slotcast/slotcast/icp2p"
)

// Retire forgets a sender's instances below a number, and moves its window there. The
// new watermark is in the same update as the aborts, so the pool always shows either
// how this member has voted in an instance, or that it must not vote in it.
func (s *State) Retire(sender int, below uint64) {
	w := &s.windows[sender]
	if below <= w.retired {
		return
	}
	s.abort(watermark(sender, w.retired))
	w.retired = below
	for _, number := range slices.Sorted(maps.Keys(w.open)) {
		if number < below {
			s.forget(w.open[number])
		}
	}
	// Changes abort before they add, so what has yet to be added would stay for good.
	s.pending.Changes.Add = slices.DeleteFunc(s.pending.Changes.Add, func(m icp2p.Message) bool {
		l, _ := decode(m.Label, len(s.group.Keys))
		return s.isRetired(l.name)
	})
	s.add(watermark(sender, below).message())
	s.deliverable = slices.DeleteFunc(s.deliverable, func(in *instance) bool { return s.isRetired(in.name) })
}

func watermark(sender int, below uint64) label {
	return label{kind: kindWatermark, name: name{sender, below}}
}

// forget drops an instance, and aborts what this member has said in it.
func (s *State) forget(in *instance) {
	if in.echoed.made {
		s.pending.Changes.Abort = append(s.pending.Changes.Abort, in.echoed.id)
		s.abort(label{kindEcho, in.name, s.self, in.echoed.id})
	}
	if in.readied.made {
		s.abort(label{kindReady, in.name, s.self, in.readied.id})
	}
	delete(s.windows[in.sender].open, in.number)
	*in = instance{name: in.name} // An update may still point to it.
}

func (s *State) abort(l label) {
	s.pending.Changes.Abort = append(s.pending.Changes.Abort, icp2p.IDOf(l.message()))
}
