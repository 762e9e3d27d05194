package slots

// pageSlots is the unit in which a table grows.
const pageSlots = 128

// A table is an array of slots that grows by pages: it never copies or moves a
// slot, and a high slot number costs one page, not all before it.
type table[T sendSlot | receiveSlot] struct{ pages []*[pageSlots]T }

func (t *table[T]) at(i uint32) *T {
	page := int(i / pageSlots)
	if page >= len(t.pages) || t.pages[page] == nil {
		t.grow(page)
	}
	return &t.pages[page][i%pageSlots]
}

func (t *table[T]) grow(page int) {
	t.pages = append(t.pages, make([]*[pageSlots]T, max(0, page+1-len(t.pages)))...)
	t.pages[page] = new([pageSlots]T)
}
