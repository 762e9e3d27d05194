package slots

// pageSlots is the unit in which a table grows.
const pageSlots = 128

// A table is an array of slots that grows by pages: it never copies or moves a
// slot, and a high slot number costs one page, not all before it.
type table[T sendSlot | receiveSlot] struct{ pages []*[pageSlots]T }

// peek returns nil for a slot that has no page yet.
func (t *table[T]) peek(i uint32) *T {
	if page := int(i / pageSlots); page < len(t.pages) && t.pages[page] != nil {
		return &t.pages[page][i%pageSlots]
	}
	return nil
}

func (t *table[T]) at(i uint32) *T {
	if slot := t.peek(i); slot != nil {
		return slot
	}
	t.grow(int(i / pageSlots))
	return t.peek(i)
}

func (t *table[T]) grow(page int) {
	t.pages = append(t.pages, make([]*[pageSlots]T, max(0, page+1-len(t.pages)))...)
	t.pages[page] = new([pageSlots]T)
}
