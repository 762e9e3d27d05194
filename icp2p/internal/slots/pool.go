package slots

import "github.com/slotcast/slotcast/broadcast"

func (in *Inbox) setPooled(e *entry, pooled bool) {
	if e.pooled == pooled {
		return
	}
	e.pooled = pooled
	if pooled {
		in.stats.Pooled++
		in.stats.PooledBytes += int64(e.size)
		in.stats.Delivered++
	} else {
		in.stats.Pooled--
		in.stats.PooledBytes -= int64(e.size)
	}
	if !e.taken {
		in.hooks.PoolChanged()
	}
}

// Pooled returns the number of messages in the unvalidated pool, with those that
// are hidden.
func (in *Inbox) Pooled() int { return in.stats.Pooled }

func (c *claim) delivery() broadcast.Delivery {
	return broadcast.Delivery{ID: c.entry.id, From: c.entry.source.key, Label: c.mirror.inbox.labelOf(c.entry), Body: c.entry.body}
}

// Take removes a message from the unvalidated pool, as Discard does, and
// returns it.
func (in *Inbox) Take() (broadcast.Delivery, bool) {
	for in.stats.Pooled > 0 {
		c := in.roundRobin(&in.nextReady, func(m *Mirror) *claim { return m.ready.front })
		d := c.delivery()
		c.entry.taken = true
		in.settle(c.entry)
		if !c.entry.hidden {
			return d, true
		}
	}
	return broadcast.Delivery{}, false
}

// Pool lists the unvalidated pool, one message from each peer at a time.
func (in *Inbox) Pool() []broadcast.Delivery {
	pool := make([]broadcast.Delivery, 0, in.stats.Pooled)
	var heads []*claim
	for _, m := range in.mirrors {
		if m.ready.front != nil {
			heads = append(heads, m.ready.front)
		}
	}
	shared := map[*entry]bool{}
	for len(heads) > 0 {
		round := heads
		heads = heads[:0]
		for _, c := range round {
			if !shared[c.entry] && !c.entry.hidden {
				pool = append(pool, c.delivery())
			}
			if c.entry.claims.next != nil {
				shared[c.entry] = true
			}
			if c.behind != nil {
				heads = append(heads, c.behind)
			}
		}
	}
	return pool
}

// Discard notes that the client is done with a message. It leaves the pool,
// and is not fetched again for as long as any peer claims it.
func (in *Inbox) Discard(id broadcast.ID) {
	if e := in.entries.get(id); e != nil && !e.taken {
		e.taken = true
		in.settle(e)
	}
}

// Refetch undoes Take and Discard. It reports whether any peer claims the
// message. It would break an order, so there it does nothing.
func (in *Inbox) Refetch(id broadcast.ID) bool {
	if in.ordered {
		return false
	}
	e := in.entries.get(id)
	if e != nil && (e.taken || e.hidden) {
		in.Discard(id)
		e.taken, e.hidden = false, false
		in.settle(e)
	}
	return e != nil
}
