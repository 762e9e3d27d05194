package relay

// A bitmap is a set of shards, in the form that a Have carries.
type bitmap []byte

func newBitmap(shards int) bitmap { return make(bitmap, (shards+7)/8) }

func (b bitmap) has(i int) bool { return i/8 < len(b) && b[i/8]>>(i%8)&1 == 1 }
func (b bitmap) set(i int)      { b[i/8] |= 1 << (i % 8) }

// add takes in those of another, which may have any length.
func (b bitmap) add(other bitmap) {
	for i := range min(len(b), len(other)) {
		b[i] |= other[i]
	}
}
