package slots

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// The simulation drives an engine, and so is outside this package. This is what it
// gets to see of the inside.

const (
	MediumBytes = mediumBytes
	RunPieces   = runPieces
	LongestTurn = basePatience + time.Duration(requestWindowBytes+2*mediumBytes)*time.Second/patienceBytesPerSecond
)

var (
	Hashed   = hashed
	AdvertOf = advertOf
	PushOf   = pushOf
	PieceOf  = pieceOf
)

// DropSecret keeps an empty index from drawing one. Remove goes by the order of
// the cells, so with a secret a seed would not replay.
func (in *Inbox) DropSecret() { in.entries.cells = make([]cell[*entry], 16) }

// VersionOf returns zero for an empty slot.
func (o *Outbox) VersionOf(slot uint32) uint64 {
	if s := o.slots.peek(slot); s != nil && s.used {
		return s.version
	}
	return 0
}

// MergesDeletions reports whether a peer's queue of deletions takes no more.
func (o *Outbox) MergesDeletions(peer broadcast.Key) bool {
	return slices.ContainsFunc(o.feeds, func(f *Feed) bool { return f.peer == peer && f.deletions.len() == len(f.marks) })
}

func (in *Inbox) claimOf(id broadcast.ID, peer broadcast.Key) *claim {
	if e := in.entries.get(id); e != nil {
		for c := e.claims; c != nil; c = c.next {
			if c.mirror.key == peer {
				return c
			}
		}
	}
	return nil
}

// ClaimOf reports whether a peer has a message in a slot, and whether it is the
// only one with a claim to it.
func (in *Inbox) ClaimOf(id broadcast.ID, peer broadcast.Key) (current, alone bool) {
	c := in.claimOf(id, peer)
	return c != nil && !c.stale, c != nil && c.entry.claims.next == nil
}

// ForgetVersion makes a claim as blind to new versions as a receiver before V4 is.
func (in *Inbox) ForgetVersion(id broadcast.ID, peer broadcast.Key) {
	if c := in.claimOf(id, peer); c != nil {
		c.version = 0
	}
}

// Hidden returns how many messages in the pool are.
func (in *Inbox) Hidden() (n int) {
	for _, e := range entries(in) {
		if e.pooled && e.hidden {
			n++
		}
	}
	return n
}

// Audit checks G3 for the sending side.
func (o *Outbox) Audit() error {
	if int(o.size) > o.limits.Slots || o.bytes > o.limits.Bytes {
		return fmt.Errorf("it sends from %d slots of %d bytes", o.size, o.bytes)
	}
	for _, f := range o.feeds {
		if max(f.dirty.len(), f.answers.len(), f.deletions.len(), f.resync.waiting.len(), len(f.needs), len(f.repeats), f.lanes[0].waiting.len(), f.lanes[1].waiting.len()) > int(o.size) {
			return errors.New("it has a slot in a queue twice")
		}
	}
	return nil
}

// Audit checks G3 for the receiving side, without trusting its counters. The caller
// says how many bytes of each peer's it is checking against their digests.
func (in *Inbox) Audit(joining func(peer broadcast.Key) int64) error {
	type account struct{ claims, covered, reading int64 }
	accounts := make([]account, len(in.mirrors))
	var bodies, budgets int64
	for _, e := range entries(in) {
		if e.claims == nil {
			return errors.New("it keeps a message that nobody claims")
		}
		bodies += int64(len(e.body))
		for c := e.claims; c != nil; c = c.next {
			i := slices.Index(in.mirrors, c.mirror)
			if i < 0 {
				return fmt.Errorf("it keeps a claim of the removed node %d", c.mirror.key[0])
			}
			a := &accounts[i]
			a.claims++
			if c.charged {
				a.covered += int64(e.size)
			}
			for i := 0; c.assembly != nil && i < len(c.assembly.held); i++ {
				start, end := wire.Span{First: c.assembly.held[i].Index, End: c.assembly.held[i].Index + 1}.Bounds(int(e.size))
				a.reading += int64(end - start)
				bodies += int64(end - start)
			}
		}
	}
	for i, m := range in.mirrors {
		a := accounts[i]
		a.reading += joining(m.key)
		if a.claims > 2*int64(in.limits.Slots) || len(m.stale) > in.limits.Slots || m.session != nil && m.session.receipts.len() > in.limits.Slots || max(a.covered, a.reading) > in.limits.Bytes {
			return fmt.Errorf("node %d has %d claims, %d stale, of %d bytes, and %d bytes in flight", m.key[0], a.claims, len(m.stale), a.covered, a.reading)
		}
		if o := m.order; o != nil && (a.covered > OrderedBudget(in.limits) || len(o.list) > maxListed*in.limits.Slots || len(o.stamps) > maxRuns) {
			return fmt.Errorf("node %d has %d bytes in its window, a list of %d and %d stamps", m.key[0], a.covered, len(o.list), len(o.stamps))
		}
		budgets += a.covered
	}
	if bodies > budgets || len(in.timers) > in.entries.len() || openClaims(in) > len(in.mirrors)*in.entries.len() {
		return fmt.Errorf("it holds %d bytes under budgets of %d, or has stray timers or questions", bodies, budgets)
	}
	return nil
}

// AuditEmpty checks that nothing at all is left.
func (in *Inbox) AuditEmpty() error {
	if in.entries.len()+len(in.timers)+openClaims(in)+in.Pooled() > 0 || in.stats.PooledBytes != 0 {
		return fmt.Errorf("it is left with %d entries and %+v", in.entries.len(), in.stats)
	}
	for _, m := range in.mirrors {
		if m.askedBytes != 0 {
			return fmt.Errorf("it is left with %d bytes of requests", m.askedBytes)
		}
	}
	return nil
}
