package bracha

// What the structures cost at worst, with the slack of maps, slices and size classes.
const (
	// bodyFactor covers the allocator's rounding of a body's size.
	bodyFactor = 1.25
	// bodiesPerInstance counts the decided body, and the echoed one until the pool has it.
	bodiesPerInstance = 2
	// instanceBytes is an instance, its place in the window and the queue, and its part
	// of two updates: the one that is being applied, and the next.
	instanceBytes = 3 << 10
	// voterBytes is a member's two votes in an instance, each for a body of its own.
	voterBytes = 176
	// senderBytes is a member's key, its window and its watermark.
	senderBytes = 2 << 10
)

// MemoryBound returns the most bytes that a State and its updates hold, together with
// one message on its way to Handle.
func (g Group) MemoryBound() int64 {
	members, body := float64(len(g.Keys)), bodyFactor*float64(g.BodyBytes)
	instance := bodiesPerInstance*body + instanceBytes + members*voterBytes
	return int64(members*(float64(g.Window)*instance+senderBytes) + body)
}
