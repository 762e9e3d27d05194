package explore

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"unsafe"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// This is all that a fingerprint knows about the library's own types. Each rule
// merges states that behave alike.

// ignored reports whether a field cannot change what a member does.
func ignored(t reflect.Type, f reflect.StructField) bool {
	switch t.String() {
	case "slots.Stats", "relay.Stats", "engine.Updates":
		return f.Type.Kind() == reflect.Uint64 // running totals, unlike the sizes
	case "slots.Inbox":
		return f.Name == "epoch" // It rises for ever. See askedIn.
	case "slots.Outbox", "slots.sendSlot", "slots.Progress":
		return f.Name == "now" || f.Name == "added" || f.Name == "times" // They only date the stages.
	case "slots.entry":
		return f.Name == "first" // Room for a claim, which is found by its pointers while it is in use.
	}
	return f.Tag.Get("fingerprint") == "-"
}

// An idleness reports whether a field of the struct at an address can be left
// out for now. Most often it will be written before it is next read.
type idleness func(unsafe.Pointer) bool

// idlenessOf returns nil for a field that always counts.
func (s *scanner) idlenessOf(t reflect.Type, name string) idleness {
	switch t.String() + "." + name {
	case "slots.Feed.progress", "engine.peer.progress", "engine.peer.incarnation", "slots.claim.reported":
		return func(unsafe.Pointer) bool { return !s.of.receipts && !s.of.ordered } // Nothing else reads these.
	case "slots.resync.rests":
		return whileSet(t, "ended")
	case "slots.entry.due", "slots.entry.grace":
		_, holderAt := field(t, "holder")
		return func(at unsafe.Pointer) bool { return *(*unsafe.Pointer)(unsafe.Add(at, holderAt)) == nil }
	case "slots.claim.askedIn": // It is only ever compared with the epoch.
		_, askedInAt := field(t, "askedIn")
		_, epochAt := field(reflect.TypeFor[slots.Inbox](), "epoch")
		return func(at unsafe.Pointer) bool {
			s.flag(*(*uint32)(unsafe.Add(at, askedInAt)) == *(*uint32)(unsafe.Add(unsafe.Pointer(s.of.engine.Unvalidated()), epochAt)))
			return true
		}
	case "slots.record.trialEnds":
		return whileSet(t, "served")
	case "relay.load.at": // No work stays none, however long ago that was.
		_, workAt := field(t, "work")
		return func(at unsafe.Pointer) bool { return *(*float64)(unsafe.Add(at, workAt)) == 0 }
	}
	return nil
}

// whileSet has a field idle while the flag at the end of a path of fields is set.
func whileSet(t reflect.Type, path ...string) idleness {
	var flagAt, offset uintptr
	for _, name := range path {
		t, offset = field(t, name)
		flagAt += offset
	}
	return func(at unsafe.Pointer) bool { return *(*bool)(unsafe.Add(at, flagAt)) }
}

// field finds a field of the library's by one of its names.
func field(t reflect.Type, names ...string) (reflect.Type, uintptr) {
	f, found := t.FieldByNameFunc(func(name string) bool { return slices.Contains(names, name) })
	if !found {
		panic("the fingerprint is out of date: " + t.String() + " has no field " + names[0])
	}
	offset := uintptr(0)
	for _, i := range f.Index {
		t, offset = t.Field(i).Type, offset+t.Field(i).Offset
	}
	return t, offset
}

// fifo takes in a queue, wherever in its ring that lies.
func (s *scanner) fifo(t reflect.Type) walk {
	_, ringAt := field(t, "ring")
	_, headAt := field(t, "head")
	_, sizeAt := field(t, "size")
	return func(at unsafe.Pointer) {
		ring, head, size := *(*[]uint32)(unsafe.Add(at, ringAt)), *(*int)(unsafe.Add(at, headAt)), *(*int)(unsafe.Add(at, sizeAt))
		s.number(size)
		for i := range size {
			s.number(int(ring[(head+i)%len(ring)]))
		}
	}
}

// index takes in a hash table in the order of its IDs, and not in the one that
// its random secret gives them.
func (s *scanner) index(t reflect.Type) walk {
	cells, cellsAt := field(t, "cells")
	pointer, valueAt := field(cells.Elem(), "value")
	_, idAt := field(pointer.Elem(), "id", "ID")
	value, step := s.shapeOf(pointer), cells.Elem().Size()
	id := func(cell unsafe.Pointer) []byte {
		return (*broadcast.ID)(unsafe.Add(*(*unsafe.Pointer)(cell), idAt))[:]
	}
	return func(at unsafe.Pointer) {
		at = unsafe.Add(at, cellsAt)
		used := make([]unsafe.Pointer, 0, 8)
		for i := range uintptr(len(*(*[]struct{})(at))) {
			if cell := unsafe.Add(*(*unsafe.Pointer)(at), i*step+valueAt); *(*unsafe.Pointer)(cell) != nil {
				used = append(used, cell)
			}
		}
		slices.SortFunc(used, func(a, b unsafe.Pointer) int { return bytes.Compare(id(a), id(b)) })
		s.number(len(used))
		for _, cell := range used {
			s.visit(cell, value)
		}
	}
}

// If the fingerprint merged states that behave differently, it would matter by
// which path a state is rebuilt.
func TestMergedStatesBehaveAlike(t *testing.T) {
	for _, s := range chosenCases() {
		t.Run(s.name, func(t *testing.T) {
			first, last := newSearch(s), newSearch(s)
			last.lastPath = true
			for _, x := range []*search{first, last} {
				if err := x.run(*maxStates); err != nil {
					t.Fatal(err)
				}
			}
			if !slices.Equal(first.rows, last.rows) || first.taken != last.taken {
				t.Errorf("%d states and %d steps by the first paths, and %d and %d by the last", first.len(), first.taken, last.len(), last.taken)
			}
		})
	}
}
