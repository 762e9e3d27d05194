package explore

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A fingerprint stands for all that can be reached from a member, whatever its
// addresses are. A field that the library gains is in it without more ado.
type fingerprint [16]byte

const (
	// Clocks start at dawn, so a Duration above half of that is a moment.
	dawn = 100 * 365 * 24 * time.Hour
	// Moments that are more than longAgo in the past count as one. Every timeout
	// of the tables is shorter.
	longAgo = 12 * time.Hour
)

// A walk appends the value at an address.
type walk func(unsafe.Pointer)

type shape struct {
	walk      walk
	pointedTo bool // so that it matters which of two equal values this is
}

type object struct {
	at    unsafe.Pointer
	shape *shape
}

// A scanner takes fingerprints. On its way it counts the bytes of bodies that
// it comes across, which measures memory without trusting any counter.
type scanner struct {
	shapes map[reflect.Type]*shape
	seed   maphash.Seed
	own    map[*byte]bool // bodies that a client has passed in, which are not counted

	of    *member
	seen  []object
	out   []byte
	found usage
	// A relay keeps one shard in two places, so within those each is counted once.
	inShards bool
	shards   []*byte
}

// A usage is what a member keeps of others' bodies.
type usage struct {
	bodyBytes  int64
	earlyBytes int64 // the most that one peer has sent ahead of plans, which is not in the above
}

func newScanner() *scanner {
	return &scanner{shapes: map[reflect.Type]*shape{}, seed: maphash.MakeSeed(), own: map[*byte]bool{}}
}

func (s *scanner) scan(m *member) (fingerprint, usage) {
	s.of, s.seen, s.out, s.shards, s.found = m, s.seen[:0], s.out[:0], s.shards[:0], usage{}
	s.visit(unsafe.Pointer(m), s.shapeOf(reflect.TypeFor[member]()))
	sum := sha256.Sum256(s.out)
	return fingerprint(sum[:]), s.found
}

func (s *scanner) number(n int) { s.out = binary.AppendVarint(s.out, int64(n)) }

// visit numbers objects in the order in which it meets them.
func (s *scanner) visit(at unsafe.Pointer, of *shape) {
	if of.pointedTo {
		i := slices.Index(s.seen, object{at, of})
		s.number(i)
		if i >= 0 {
			return
		}
		s.seen = append(s.seen, object{at, of})
	}
	of.walk(at)
}

func (s *scanner) flag(set bool) { s.out = strconv.AppendBool(s.out, set) }

// present appends whether a pointer or a function is set, and reports that.
func (s *scanner) present(at unsafe.Pointer) bool {
	set := *(*unsafe.Pointer)(at) != nil
	s.flag(set)
	return set
}

func (s *scanner) shapeOf(t reflect.Type) *shape {
	if s.shapes[t] == nil {
		s.shapes[t] = new(shape) // first, since types refer to themselves
		s.shapes[t].walk = s.walkOf(t)
	}
	return s.shapes[t]
}

func (s *scanner) walkOf(t reflect.Type) walk {
	switch kind, size := t.Kind(), t.Size(); {
	case t == reflect.TypeFor[time.Duration]():
		return s.moment
	case t == reflect.TypeFor[[]byte]():
		return s.bytes
	case kind <= reflect.Float64 || kind == reflect.Array && t.Elem().Kind() == reflect.Uint8:
		return func(at unsafe.Pointer) { s.out = append(s.out, memory(at, size)...) }
	case kind == reflect.String:
		return func(at unsafe.Pointer) { s.out = strconv.AppendQuote(s.out, *(*string)(at)) }
	case kind == reflect.Func:
		// What a hook refers to follows from where it is kept.
		return func(at unsafe.Pointer) { s.present(at) }
	case kind == reflect.Pointer:
		return s.pointer(t)
	case kind == reflect.Array:
		return s.array(t)
	case kind == reflect.Slice:
		return s.counting(t, s.slice(t))
	case kind == reflect.Map:
		return s.sortedMap(t)
	case kind == reflect.Interface:
		return s.dynamic(t)
	case kind == reflect.Struct && t.Name() == "fifo":
		return s.fifo(t)
	case kind == reflect.Struct && strings.HasPrefix(t.Name(), "index["):
		return s.index(t)
	case kind == reflect.Struct:
		return s.counting(t, s.fields(t))
	}
	panic("a fingerprint cannot take in a " + t.String())
}

func memory(at unsafe.Pointer, size uintptr) []byte { return unsafe.Slice((*byte)(at), size) }

// moment makes times relative, or waiting would lead to new states for ever.
func (s *scanner) moment(at unsafe.Pointer) {
	t := *(*time.Duration)(at)
	if t > dawn/2 && t != engine.Never {
		t = dawn + max(t-s.of.now, -longAgo)
	}
	s.out = binary.AppendVarint(s.out, int64(t))
}

func (s *scanner) bytes(at unsafe.Pointer) {
	b := *(*[]byte)(at)
	s.number(len(b))
	if len(b) <= wire.MaxLabelBytes {
		s.out = append(s.out, b...)
		return
	}
	s.out = binary.LittleEndian.AppendUint64(s.out, maphash.Bytes(s.seed, b))
	if s.own[&b[0]] || s.inShards && slices.Contains(s.shards, &b[0]) {
		return
	}
	s.found.bodyBytes += int64(len(b))
	if s.inShards {
		s.shards = append(s.shards, &b[0])
	}
}

// counting adapts the count of bytes to the types that hold shards. None of them
// points back to the rest of a member.
func (s *scanner) counting(t reflect.Type, inner walk) walk {
	apart := func(at unsafe.Pointer) (bytes int64) {
		before := s.found.bodyBytes
		inner(at)
		bytes, s.found.bodyBytes = s.found.bodyBytes-before, before
		return bytes
	}
	switch t.String() {
	case "shards.Coded": // of the member's own body
		return func(at unsafe.Pointer) { apart(at) }
	case "relay.early":
		return func(at unsafe.Pointer) { s.found.earlyBytes = max(s.found.earlyBytes, apart(at)) }
	case "[][]uint8", "wire.Shard":
		return func(at unsafe.Pointer) {
			s.inShards = true
			inner(at)
			s.inShards = false
		}
	}
	return inner
}

func (s *scanner) pointer(t reflect.Type) walk {
	target := s.shapeOf(t.Elem())
	target.pointedTo = true
	return func(at unsafe.Pointer) {
		if s.present(at) {
			s.visit(*(*unsafe.Pointer)(at), target)
		}
	}
}

// array stops where the rest is zero, as most of a table's page is.
func (s *scanner) array(t reflect.Type) walk {
	element, step, zeros := s.shapeOf(t.Elem()), t.Elem().Size(), make([]byte, t.Size())
	return func(at unsafe.Pointer) {
		for rest := memory(at, t.Size()); !bytes.Equal(rest, zeros[:len(rest)]); rest = rest[step:] {
			s.number(1)
			s.visit(unsafe.Pointer(&rest[0]), element)
		}
		s.number(0)
	}
}

// slice tells nil from empty only for an audience, where nil is everybody.
func (s *scanner) slice(t reflect.Type) walk {
	element, step, nilCounts := s.shapeOf(t.Elem()), t.Elem().Size(), t == reflect.TypeFor[[]broadcast.Key]()
	return func(at unsafe.Pointer) {
		if nilCounts {
			s.present(at)
		}
		header := *(*[]struct{})(at)
		s.number(len(header))
		for i := range uintptr(len(header)) {
			s.visit(unsafe.Add(*(*unsafe.Pointer)(at), i*step), element)
		}
	}
}

// sortedMap is for keys without pointers.
func (s *scanner) sortedMap(t reflect.Type) walk {
	type pair struct{ key, value unsafe.Pointer }
	key, value, keySize := s.shapeOf(t.Key()), s.shapeOf(t.Elem()), t.Key().Size()
	return func(at unsafe.Pointer) {
		m := reflect.NewAt(t, at).Elem()
		s.number(m.Len())
		if m.Len() == 0 {
			return
		}
		var pairs []pair
		for k, v := range m.Seq2() {
			pairs = append(pairs, pair{addressOfCopy(k), addressOfCopy(v)})
		}
		slices.SortFunc(pairs, func(a, b pair) int { return bytes.Compare(memory(a.key, keySize), memory(b.key, keySize)) })
		for _, p := range pairs {
			s.visit(p.key, key)
			s.visit(p.value, value)
		}
	}
}

func addressOfCopy(v reflect.Value) unsafe.Pointer {
	copied := reflect.New(v.Type())
	copied.Elem().Set(v)
	return copied.UnsafePointer()
}

func (s *scanner) dynamic(t reflect.Type) walk {
	return func(at unsafe.Pointer) {
		if s.present(at) {
			v := reflect.NewAt(t, at).Elem().Elem()
			s.out = append(s.out, v.Type().String()...)
			s.visit(addressOfCopy(v), s.shapeOf(v.Type()))
		}
	}
}

func (s *scanner) fields(t reflect.Type) walk {
	type part struct {
		offset uintptr
		shape  *shape
		idle   idleness
	}
	var parts []part
	for f := range t.Fields() {
		if !ignored(t, f) {
			parts = append(parts, part{f.Offset, s.shapeOf(f.Type), s.idlenessOf(t, f.Name)})
		}
	}
	return func(at unsafe.Pointer) {
		for _, p := range parts {
			if p.idle == nil || !p.idle(at) {
				s.visit(unsafe.Add(at, p.offset), p.shape)
			}
		}
	}
}
