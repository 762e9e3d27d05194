package slots

// A message that the client has in its own table is not delivered to it. One that
// is for everybody is not fetched either. But if the node treated a peer's guess at
// an addressed message differently from a wrong guess, it would confirm it. So that
// is judged, fetched and pooled like any other, but hidden, and dropped only when
// the client would have come across it.

// Added notes that the client has put a message in its own table.
func (in *Inbox) Added(m *Message) {
	switch e := in.entries.get(m.ID); {
	case e == nil:
	case m.To == nil:
		in.Discard(m.ID)
	default:
		e.hidden = true
	}
}

// offer readies an entry that is new, or is to be delivered again.
func (in *Inbox) offer(e *entry) {
	own := in.hooks.Own(e.id)
	e.hidden, e.taken = own != nil, own != nil && own.To == nil
	e.early = in.ordered
}

// DropHidden is for when the client looks at the whole pool.
func (in *Inbox) DropHidden() {
	for _, m := range in.mirrors {
		for c, next := m.ready.front, (*claim)(nil); c != nil; c = next {
			next = c.behind
			if c.entry.hidden {
				in.Discard(c.entry.id)
			}
		}
	}
}
