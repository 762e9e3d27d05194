package slots

import (
	"encoding/binary"

	"github.com/slotcast/slotcast/broadcast"
)

// An index finds a message's slot or entry by its ID. Large tables are bound
// by cache misses, so it keys on the first 8 bytes, which makes the map less
// than half the size. A peer can find two IDs that share those, and the
// second then goes in a map of whole IDs.
type index[T interface {
	*sendSlot | *entry
	is(broadcast.ID) bool
}] struct {
	short map[uint64]T
	whole map[broadcast.ID]T
}

func prefix(id *broadcast.ID) uint64 { return binary.LittleEndian.Uint64(id[:]) }

func (x *index[T]) len() int { return len(x.short) + len(x.whole) }

// get returns nil for an unknown ID.
func (x *index[T]) get(id broadcast.ID) T {
	if v := x.short[prefix(&id)]; v != nil && v.is(id) {
		return v
	}
	return x.whole[id]
}

// put adds an ID that is not in the index.
func (x *index[T]) put(id broadcast.ID, v T) {
	if x.short == nil {
		x.short, x.whole = map[uint64]T{}, map[broadcast.ID]T{}
	}
	if x.short[prefix(&id)] == nil {
		x.short[prefix(&id)] = v
	} else {
		x.whole[id] = v
	}
}

// remove takes out an ID that is in the index.
func (x *index[T]) remove(id broadcast.ID) {
	if x.whole[id] != nil {
		delete(x.whole, id)
	} else {
		delete(x.short, prefix(&id))
	}
}

func (s *sendSlot) is(id broadcast.ID) bool { return s.ID == id }
func (e *entry) is(id broadcast.ID) bool    { return e.id == id }
