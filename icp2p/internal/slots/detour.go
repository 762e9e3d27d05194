package slots

import (
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A body can take a detour through other members. The tables know only this
// much of it: the sender leaves the advert to its caller, and the receiver does
// not ask the sender until its own caller ends the detour. From then on all is
// as it would have been, so no guarantee rests on what happens in between.

// AllowDetours says that the peer takes part in detours.
func (f *Feed) AllowDetours() { f.detours = true }

// Divert is Add, except that the feeds which allow detours say nothing of m. For
// each of those the caller sends the advert that it returns, and calls Announced.
// The advert is zero if m is not new.
func (o *Outbox) Divert(m *Message) (advert wire.Frame, err error) {
	s, err := o.add(m, func(f *Feed, i uint32) {
		if f.detours {
			f.marks[i] |= owedPlan
			f.hooks.Updates() // the deletion of what the slot held before
		} else {
			f.added(i)
		}
	})
	if s != nil {
		s.diverted, advert = true, s.advert()
	}
	return advert, err
}

// DivertAgain is to Resend what Divert is to Add. While the body is being sent to
// some peer it does nothing, and returns a zero advert.
func (o *Outbox) DivertAgain(id broadcast.ID) (advert wire.Frame) {
	s := o.byID.get(id)
	if slices.ContainsFunc(o.feeds, func(f *Feed) bool { return f.detours && f.sending(s.number) }) {
		return advert
	}
	s.diverted = true
	o.resend(s, func(f *Feed, told uint64) {
		if !f.detours {
			f.resent(s.number, told)
			return
		}
		delete(f.repeats, s.number)
		if f.version < wire.V4 && f.marks[s.number]&announced != 0 {
			f.oweDeletion(s.number)
			f.hooks.Updates()
		}
		f.marks[s.number] |= owedPlan | outdated
	})
	return s.advert()
}

// Announced notes that the advert of a diverted message, which the table still
// holds, is leaving.
func (f *Feed) Announced(advert *wire.Frame) {
	i := advert.Slot
	current := f.marks[i]&(announced|outdated) == announced
	f.announce(i, owedPlan, UnderWay)
	if !current && advert.Version != f.outbox.slots.at(i).version {
		f.repeat(i)
	}
}

// Undivert has the peer told of a diverted message as of any other, unless the caller
// has Announced it.
func (f *Feed) Undivert(advert *wire.Frame) {
	if i := advert.Slot; f.marks[i]&owedPlan != 0 {
		f.marks[i] &^= owedPlan
		f.markDirty(i)
		f.hooks.Updates()
	}
}

// Advertise is Add, except that the feeds which allow detours never push m.
func (o *Outbox) Advertise(m *Message) error {
	advert, err := o.Divert(m)
	for _, f := range o.feeds {
		if advert.Kind != 0 {
			f.Undivert(&advert)
		}
	}
	return err
}

// Copying returns the message in a slot and its advert, if a copy has yet to leave
// for the peer and the message has had only one version. Otherwise it returns nil.
func (f *Feed) Copying(slot uint32) (*Message, wire.Frame) {
	if s := f.outbox.slots.peek(slot); s != nil && s.used && s.since == s.version && f.sending(slot) {
		return &s.Message, s.advert()
	}
	return nil, wire.Frame{}
}

// Knows reports whether any peer claims a message.
func (in *Inbox) Knows(id broadcast.ID) bool { return in.entries.get(id) != nil }

// A Detour is the receiver's hold on one message in one slot. It lasts through
// new versions of that message.
type Detour struct {
	session *Session
	slot    uint32
	held    *claim
}

// Detour applies an advert whose body others may bring.
func (s *Session) Detour(advert *wire.Frame, id broadcast.ID) (Detour, error) {
	d := Detour{session: s, slot: advert.Slot}
	if !s.live() {
		return d, nil
	}
	c, err := s.mirror.update(advert, id)
	if c != nil {
		d.held = c
		s.mirror.inbox.settle(c.entry)
	}
	return d, err
}

// Begin has the body expected from the detour. It calls off any copy that the sender has
// been asked for, and reports whether there was one. The detour must stand. The caller owes
// a call of End, within a bounded time of when it is Wanted.
func (d Detour) Begin() (calledOff bool) {
	c := d.claim()
	c.mirror.slots.at(d.slot).detour = true
	if !c.busy() || c.joining() {
		return false
	}
	calledOff = c.step != granted || c.receiving()
	if calledOff {
		d.session.decline(c)
	}
	c.dropRequest()
	if c.assembly != nil {
		c.assembly.stopTransfers()
	}
	c.step = promised
	c.mirror.inbox.settle(c.entry)
	return calledOff
}

// firstStep is where a download begins when c has its turn.
func (c *claim) firstStep() step {
	if c.mirror.slots.at(c.slot).detour {
		return promised
	}
	return granted
}

func (d Detour) claim() *claim {
	if !d.session.live() {
		return nil
	}
	if slot := d.session.mirror.slots.peek(d.slot); slot != nil && slot.claim == d.held {
		return d.held
	}
	return nil
}

// Stands reports whether the sender still holds the message, as far as its
// connection has said and lasts.
func (d Detour) Stands() bool { return d.claim() != nil }

// Open reports whether a pushed body would be taken: it is missing, it fits the
// budget, and the bouncer has not refused it.
func (d Detour) Open() bool {
	c := d.claim()
	return c != nil && c.open()
}

// Wanted reports whether the detour is Open, the bouncer wants the body, and this
// sender has had its turn to supply it.
func (d Detour) Wanted() bool {
	return d.Open() && d.held.verdict == wanted && d.held.busy()
}

// Join says that the caller has all it needs for the body of a detour that is Open.
// It rebuilds that outside its lock, and ends the transfer as after Transfer.Add.
func (d Detour) Join() *Transfer {
	t := d.claim().newTransfer(func() {})
	t.beginJoin()
	return t
}

// Keep adds pieces for which the sender has vouched to those that it need not be asked
// for. It never adds the last that is missing, since nobody would join them.
func (d Detour) Keep(pieces []wire.Piece) {
	if !d.Open() {
		return
	}
	c := d.claim()
	if c.assembly == nil {
		c.assembly = new(assembly)
	}
	for _, piece := range pieces {
		if len(c.assembly.held)+1 < int(wire.Whole(int(c.entry.size)).End) {
			c.assembly.add(piece)
		}
	}
}

// End has the sender asked for what is missing.
func (d Detour) End() {
	c := d.claim()
	if c == nil || !c.mirror.slots.at(d.slot).detour {
		return
	}
	c.mirror.slots.at(d.slot).detour = false
	if c.step == promised && !c.joining() {
		c.step = granted
		c.mirror.inbox.settle(c.entry)
	}
}
