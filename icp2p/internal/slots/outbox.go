package slots

import (
	"fmt"
	"iter"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// none ends a list of slots.
const none = ^uint32(0)

type sendSlot struct {
	Message
	version      uint64
	since        uint64 // the version at which it was added
	added        Time
	diverted     bool // its body has taken a detour
	number       uint32
	used         bool
	older, newer uint32 // the used slots are linked by age
}

// An Outbox is a send-side slot table, SS in the paper's Algorithm 1. It grows on use.
type Outbox struct {
	limits  wire.Limits
	version uint64
	slots   table[sendSlot]
	size    uint32   // slots that have ever been used
	free    []uint32 // a stack: quick reuse lets one update replace a deletion
	newest  uint32
	byID    index[*sendSlot]
	bytes   int64
	feeds   []*Feed
	now     Time
}

// NewOutbox returns an empty table.
func NewOutbox(limits wire.Limits) *Outbox {
	return &Outbox{limits: limits, newest: none}
}

// Len returns the number of messages held.
func (o *Outbox) Len() int { return o.byID.len() }

// Bytes returns the size of their bodies and their lists of addressees.
func (o *Outbox) Bytes() int64 { return o.bytes }

// Version returns a number that every change to the table raises.
func (o *Outbox) Version() uint64 { return o.version }

// Holds reports whether a message is in the table.
func (o *Outbox) Holds(id broadcast.ID) bool { return o.byID.get(id) != nil }

// Get returns a message in the table, or nil.
func (o *Outbox) Get(id broadcast.ID) *Message {
	if s := o.byID.get(id); s != nil {
		return &s.Message
	}
	return nil
}

// Expect says that Get is about to be asked about ids. It only saves time.
func (o *Outbox) Expect(ids []broadcast.ID) { o.byID.warm(ids) }

// All yields the messages, newest first.
func (o *Outbox) All() iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		for i := o.newest; i != none && yield(&o.slots.at(i).Message); {
			i = o.slots.at(i).older
		}
	}
}

// Add is broadcast of Algorithm 1. It puts m in a free slot, unless the table holds
// it already.
func (o *Outbox) Add(m *Message) error {
	_, err := o.add(m, (*Feed).added)
	return err
}

// add tells each feed of the slot that m takes, and returns it if m is new.
func (o *Outbox) add(m *Message, tell func(*Feed, uint32)) (*sendSlot, error) {
	if o.Holds(m.ID) {
		return nil, nil
	}
	if err := o.fits(o.Len()+1, o.bytes+m.weight()); err != nil {
		return nil, err
	}
	i := o.size
	if last := len(o.free) - 1; last >= 0 {
		i, o.free = o.free[last], o.free[:last]
	} else {
		o.size++
	}
	o.version++
	s := o.slots.at(i)
	*s = sendSlot{Message: *m, version: o.version, since: o.version, added: o.now, number: i, used: true, older: o.newest, newer: none}
	if o.newest != none {
		o.slots.at(o.newest).newer = i
	}
	o.newest = i
	o.byID.put(m.ID, s)
	o.bytes += m.weight()
	for _, f := range o.feeds {
		if int(i) == len(f.marks) {
			f.marks = append(f.marks, 0)
			f.progress.stages, f.progress.times = append(f.progress.stages, NotSent), append(f.progress.times, 0)
		}
		if f.shows(s) {
			f.listAdded(i)
			tell(f, i)
		}
	}
	return s, nil
}

func (o *Outbox) fits(messages int, bytes int64) error {
	if messages > o.limits.Slots {
		return fmt.Errorf("%w: the validated pool has %d slots and would need %d", broadcast.ErrFull, o.limits.Slots, messages)
	}
	if bytes > o.limits.Bytes {
		return fmt.Errorf("%w: the validated pool has %d bytes and would need %d", broadcast.ErrFull, o.limits.Bytes, bytes)
	}
	return nil
}

// Abort is abort of Algorithm 1. It frees the slot of a message, if the table holds
// it, and returns the size of its body.
func (o *Outbox) Abort(id broadcast.ID) (size int, held bool) {
	s := o.byID.get(id)
	if s == nil {
		return 0, false
	}
	if s.older != none {
		o.slots.at(s.older).newer = s.newer
	}
	if s.newer != none {
		o.slots.at(s.newer).older = s.older
	} else {
		o.newest = s.older
	}
	i, newer, size := s.number, s.newer, len(s.Body)
	o.version++
	o.byID.remove(id)
	o.bytes -= s.weight()
	*s = sendSlot{version: o.version}
	o.free = append(o.free, i)
	for _, f := range o.feeds {
		f.listAborted(i, newer)
		f.aborted(i, size)
	}
	return size, true
}

// Connect returns the feed of a new connection, which starts with a resync.
func (o *Outbox) Connect(peer broadcast.Key, version wire.Version, from Bookmark, hooks FeedHooks) *Feed {
	f := &Feed{
		outbox:  o,
		peer:    peer,
		hooks:   hooks,
		version: version,
		marks:   make([]mark, o.size),
		resync:  newResync(o, peer, from),
		needs:   map[uint32][]wire.Span{},
		repeats: map[uint32]uint64{},
	}
	f.progress = Progress{stages: make([]Stage, o.size), times: make([]Time, o.size), feed: f}
	o.feeds = append(o.feeds, f)
	return f
}

// Disconnect forgets a feed, which the caller must not use again. It returns
// the bookmark for the same peer's next one.
func (o *Outbox) Disconnect(f *Feed) Bookmark {
	o.feeds = slices.DeleteFunc(o.feeds, func(other *Feed) bool { return other == f })
	return f.bookmark()
}
