package wire

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func receiptsOf(receipts ...Receipt) Frame {
	var list ReceiptList
	for _, r := range receipts {
		list.Add(r)
	}
	return Frame{Kind: Receipts, Body: list.Bytes}
}

func TestFullListOfReceiptsComesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 100 {
		var list ReceiptList
		var sent []Receipt
		for !list.Full() {
			r := Receipt{MaxSlots - 1, math.MaxUint64, random.IntN(2) == 0}
			r.Slot, r.Version = r.Slot>>random.IntN(31), r.Version>>random.IntN(64)
			list.Add(r)
			sent = append(sent, r)
		}
		var f Frame
		if _, err := f.Decode(encode(Frame{Kind: Receipts, Body: list.Bytes})); err != nil || !slices.Equal(slices.Collect(f.Receipts()), sent) {
			t.Fatalf("%v came back as %v, and %v", sent, slices.Collect(f.Receipts()), err)
		}
	}
}
