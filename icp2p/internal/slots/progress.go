package slots

import (
	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A Stage is how far a message has come on its way to one peer.
type Stage uint8

// The stages, in the order in which a feed goes through them. Package icp2p describes them.
const (
	NotSent Stage = iota
	Advertised
	UnderWay
	Refused
	Received

	Unknown
	NotAddressed
)

// A Progress is the stage of each slot of an Outbox for one peer. A feed keeps it up to
// date, and leaves it to the peer's next feed. In between nothing writes to it, so a
// peer that is down costs a broadcast nothing. The zero value is a peer that has
// never connected, and nil is one for which no message is.
type Progress struct {
	stages []Stage
	times  []Time // of each slot's last change of stage
	feed   *Feed  // nil while the peer is disconnected
	asOf   uint64 // the table's version when it was
}

// SetTime sets the clock by which changes of stage are dated.
func (o *Outbox) SetTime(now Time) { o.now = now }

func (f *Feed) setStage(i uint32, stage Stage) {
	f.progress.stages[i], f.progress.times[i] = stage, f.outbox.now
}

// advance moves a slot on to a stage, unless it has come that far.
func (f *Feed) advance(i uint32, stage Stage) {
	if f.progress.stages[i] < stage {
		f.setStage(i, stage)
	}
}

// requested notes that the peer wants a body, even one that it has refused or had before.
func (f *Feed) requested(i uint32) {
	if f.progress.stages[i] != UnderWay {
		f.setStage(i, UnderWay)
	}
}

// stageOf returns the stage of an occupied slot.
func (f *Feed) stageOf(i uint32) Stage {
	stage := f.progress.stages[i]
	if f.version < wire.V5 && stage != NotSent && f.marks[i]&owedAnswer == 0 && !f.sending(i) {
		return Unknown
	}
	return stage
}

// Progress returns the peer's progress, which changes with the feed.
func (f *Feed) Progress() *Progress { return &f.progress }

// LastProgress returns what is left of that when the connection has ended. What was
// on its way has to be sent again.
func (f *Feed) LastProgress() *Progress {
	for i := range uint32(len(f.marks)) {
		switch f.stageOf(i) {
		case Unknown:
			f.progress.stages[i] = Unknown
		case Advertised, UnderWay:
			f.setStage(i, NotSent)
		default:
		}
	}
	return &Progress{stages: f.progress.stages, times: f.progress.times, asOf: f.outbox.version}
}

// Resume takes over the last progress of a new feed's peer. What that had received it
// still has, unless it has restarted.
func (f *Feed) Resume(last *Progress, restarted bool) {
	for i, stage := range last.stages {
		switch s := f.outbox.slots.at(uint32(i)); {
		case !s.used || s.since > last.asOf:
		case stage == NotSent || stage == Received && !restarted:
			f.progress.stages[i], f.progress.times[i] = stage, last.times[i]
		default:
			f.setStage(uint32(i), NotSent)
		}
	}
}

// A Status is the stage of one message for one peer.
type Status struct {
	ID    broadcast.ID
	Added Time
	Stage Stage
	Since Time
}

func (p *Progress) statusOf(s *sendSlot, peer broadcast.Key) Status {
	status := Status{ID: s.ID, Added: s.added, Stage: NotSent, Since: s.added}
	switch i := s.number; {
	case p == nil || !s.isFor(peer):
		status.Stage = NotAddressed
	case p.feed != nil:
		status.Stage, status.Since = p.feed.stageOf(i), max(s.added, p.times[i])
	case s.since <= p.asOf:
		status.Stage, status.Since = p.stages[i], max(s.added, p.times[i])
	}
	return status
}

// Status returns the status of a message that the table holds, for a peer with some progress.
func (o *Outbox) Status(id broadcast.ID, peer broadcast.Key, p *Progress) Status {
	return p.statusOf(o.byID.get(id), peer)
}

// A Lack is what a peer is not known to have of a table.
type Lack struct {
	Messages int    // that are for it, and whose stage is neither Received nor Unknown
	Oldest   Status // of those
	Unknown  int
}

// Lack returns what a peer with some progress lacks of the messages that were in the
// table at a version. It walks the table.
func (o *Outbox) Lack(peer broadcast.Key, p *Progress, version uint64) (lack Lack) {
	if p == nil {
		return lack
	}
	var oldest *sendSlot
	for i := range o.size {
		if p.feed != nil && p.stages[i] == Received {
			continue // without a look at the slot, which would miss the cache
		}
		s := o.slots.at(i)
		if !s.used || s.since > version {
			continue
		}
		switch status := p.statusOf(s, peer); status.Stage {
		case Received, NotAddressed:
		case Unknown:
			lack.Unknown++
		default:
			lack.Messages++
			if oldest == nil || s.since < oldest.since {
				oldest, lack.Oldest = s, status
			}
		}
	}
	return lack
}
