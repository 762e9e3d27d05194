package measure

import (
	"container/heap"
	"context"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
)

// readReceived is the second pass. It takes the deliveries of all nodes in
// order of time, so that a count per message tells when a quorum had it.
func (a *analyzer) readReceived(ctx context.Context) error {
	var queue earliest
	for _, in := range a.instances {
		if in == nil || !a.spec.Honest(in.Node) {
			continue
		}
		s := newStream(in)
		defer s.close()
		if s.nextReceipt() {
			queue = append(queue, head{s.time(), s})
		}
	}
	heap.Init(&queue)
	for n := 0; len(queue) > 0; n++ {
		if n%cancelEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		s := queue[0].stream
		a.receive(s.in.Node, s.incarnation, s.record, time.Duration(queue[0].at))
		if s.nextReceipt() {
			queue[0].at = s.time()
			heap.Fix(&queue, 0)
		} else {
			heap.Pop(&queue)
		}
	}
	return nil
}

// receive checks one delivery, and counts it if it is sound and new.
func (a *analyzer) receive(node, incarnation int, r journal.Record, at time.Duration) {
	if in := a.instances[node]; in.incarnation != incarnation {
		in.incarnation = incarnation
		for i := range a.tables {
			a.tables[i].restart(node)
		}
	}
	this := pair{sender: r.Sender, seq: r.Seq, receiver: node}
	if r.Kind == journal.Corrupt {
		a.corrupt.add(this)
		return
	}
	if r.Sender >= len(a.tables) {
		a.invented.add(this)
		return
	}
	m, receipts := a.tables[r.Sender].find(r.Seq)
	switch {
	case m == nil:
		if !a.tables[r.Sender].partial {
			a.invented.add(this)
		}
	case int64(m.size) != int64(r.Size):
		a.corrupt.add(this)
	case r.Sender == node: // A relay brought the node's own message back.
	case receipts[node].lately.has(r.Seq):
		// Once its last advertiser drops a message, another may advertise it anew.
		if (m.state&aborted == 0 || !a.workloads[m.class].Relay) && !a.feederForgets(node) {
			a.duplicated.add(this)
		}
	default:
		receipts[node].lately.set(r.Seq)
		if !receipts[node].ever.has(r.Seq) {
			receipts[node].ever.set(r.Seq)
			a.count(this, m, min(at, Forever-1))
		}
	}
}

type head struct {
	at     int64
	stream *stream
}

// earliest is a heap of streams, by the time of their current record.
type earliest []head

func (e earliest) Len() int           { return len(e) }
func (e earliest) Less(i, j int) bool { return e[i].at < e[j].at }
func (e earliest) Swap(i, j int)      { e[i], e[j] = e[j], e[i] }

func (e *earliest) Push(x any) { *e = append(*e, x.(head)) }

func (e *earliest) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}
