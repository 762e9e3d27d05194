package wire

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
)

// maxReceiptsBytes bounds the list in a Receipts frame.
const maxReceiptsBytes = 1 << 10

// A Receipt says what has become of the message that a slot held at some version.
type Receipt struct {
	Slot    uint32
	Version uint64
	// Refused says that the bouncer has turned it down. Otherwise it has arrived.
	Refused bool
}

// A ReceiptList builds the Body of a Receipts frame. Each receipt is written as its
// difference from the one before, which mostly takes two bytes.
type ReceiptList struct {
	Bytes []byte
	last  Receipt
}

// Full reports whether another receipt might not fit.
func (l *ReceiptList) Full() bool { return len(l.Bytes)+2*binary.MaxVarintLen64 > maxReceiptsBytes }

// Add appends a receipt to a list that is not full.
func (l *ReceiptList) Add(r Receipt) {
	slot := zigzag(int64(r.Slot)-int64(l.last.Slot)) << 1
	if r.Refused {
		slot |= 1
	}
	l.Bytes = binary.AppendUvarint(binary.AppendUvarint(l.Bytes, slot), zigzag(int64(r.Version-l.last.Version)))
	l.last = r
}

// Receipts yields the list of a Receipts frame.
func (f *Frame) Receipts() iter.Seq[Receipt] {
	return func(yield func(Receipt) bool) {
		_ = eachReceipt(f.Body, yield) // Decode has checked it.
	}
}

func eachReceipt(list []byte, yield func(Receipt) bool) error {
	var r Receipt
	for c := (cursor{rest: list}); len(c.rest) > 0; {
		first := c.number("a receipt's slot", math.MaxUint64, Malformed)
		version := r.Version + uint64(unzigzag(c.number("a receipt's version", math.MaxUint64, Malformed)))
		if err := c.complete("a receipt"); err != nil {
			return err
		}
		slot := int64(r.Slot) + unzigzag(first>>1)
		if slot < 0 || slot >= MaxSlots {
			return Violate(BadSlot, fmt.Sprintf("a receipt for slot %d", slot))
		}
		r = Receipt{uint32(slot), version, first&1 == 1}
		if !yield(r) {
			break
		}
	}
	return nil
}

func zigzag(n int64) uint64   { return uint64(n<<1 ^ n>>63) }
func unzigzag(n uint64) int64 { return int64(n>>1) ^ -int64(n&1) }
