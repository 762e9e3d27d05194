package slots

import "github.com/slotcast/slotcast/broadcast"

// A Question asks the bouncer about one message. The caller puts it outside
// its lock, so that a slow bouncer holds up no connection, and owes an Answer.
type Question struct {
	ID    broadcast.ID
	Label []byte
	Size  int
}

func (e *entry) question() Question { return Question{e.id, e.label, int(e.size)} }

// Questions appends up to n messages that the bouncer has not seen.
func (in *Inbox) Questions(dst []Question, n int) []Question {
	for range n {
		c := in.inTurn(&in.nextUnjudged, func(m *Mirror) *queue { return &m.unjudged })
		if c == nil {
			break
		}
		dst = append(dst, c.entry.question())
		c.entry.verdict = asking
		in.settle(c.entry)
	}
	return dst
}

// Open returns the number of messages that the bouncer has seen and that have
// not reached the pool.
func (in *Inbox) Open() int { return in.open.Len() }

// OpenQuestions appends up to n of those, the longest unasked first.
func (in *Inbox) OpenQuestions(dst []Question, n int) []Question {
	for range min(n, in.open.Len()) {
		oldest := in.open.Front()
		in.open.MoveToBack(oldest)
		dst = append(dst, oldest.Value.(*entry).question())
	}
	return dst
}

// Answer records the bouncer's verdict. A no stops a download, but does not
// take back a delivery.
func (in *Inbox) Answer(id broadcast.ID, want bool) {
	e := in.entries.get(id)
	if e == nil || e.open == nil {
		return
	}
	switch {
	case want && e.verdict != wanted:
		e.verdict = wanted
	case !want && e.verdict != refused:
		e.verdict = refused
		in.stats.Refused++
	default:
		return
	}
	in.settle(e)
}

func (in *Inbox) setOpen(e *entry, open bool) {
	switch {
	case open && e.open == nil && in.hooks.Questions != nil:
		e.open = in.open.PushBack(e)
	case !open && e.open != nil:
		in.open.Remove(e.open)
		e.open = nil
	}
}
