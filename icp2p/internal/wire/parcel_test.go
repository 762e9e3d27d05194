package wire

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

const sampleTagHex = "ab0000000000000000000000000000cd"

var (
	sampleTag   = Tag{0: 0xab, 15: 0xcd}
	relayFrames = []Frame{{Kind: Ask, Tag: sampleTag, Stripe: 7}, {Kind: Stop, Tag: sampleTag, Stripe: 255}}
	samplePiece = Parcel{Tag: sampleTag, Piece: Piece{Index: 300, Bytes: []byte("hi")}}
	samplePlan  = Parcel{Plan: &Plan{
		Advert:  Frame{Kind: Advert, Version: 1, Size: 3 * PieceBytes},
		Takes:   300 * time.Millisecond,
		Stripes: []Stripe{{Span{0, 2}, Name([]byte("abcd")), Check{1}}, {Span{2, 3}, Name([]byte("efgh")), Check{2}}},
	}}
)

func readParcel(encoded []byte) (Parcel, error) {
	return ReadParcel(bytes.NewReader(encoded), new([MaxParcelBytes]byte))
}

func planOf(pieces int, lengths ...uint32) []byte {
	plan := Plan{Advert: Frame{Kind: Advert, Version: 1, Size: pieces * PieceBytes, Label: make([]byte, MaxLabelBytes)}}
	for _, length := range lengths {
		plan.Stripes = append(plan.Stripes, Stripe{Span: Span{0, length}})
	}
	return (&Parcel{Plan: &plan}).Append(nil)
}

func TestStripesMustCoverTheirBodyOnce(t *testing.T) {
	for name, c := range map[string]struct {
		encoded []byte
		want    Reason
	}{
		"exactly":         {planOf(5, 2, 3), ""},
		"the largest":     {planOf(maxPieces, slices.Repeat([]uint32{maxPieces / MaxStripes}, MaxStripes)...), ""},
		"too few":         {planOf(5, 2, 2), Malformed},
		"too long":        {planOf(5, 2, 4), Oversized},
		"one after":       {planOf(5, 5, 1), Malformed},
		"an empty one":    {planOf(5, 0, 5), Malformed},
		"too many":        {planOf(MaxStripes+1, slices.Repeat([]uint32{1}, MaxStripes+1)...), Malformed},
		"not an advert":   {(&Parcel{Plan: &Plan{Advert: Frame{Kind: Synced}}}).Append(nil), Malformed},
		"an empty parcel": {[]byte{0, 0}, Malformed},
		"a huge parcel":   {[]byte{0xff, 0xff}, Oversized},
	} {
		if _, err := readParcel(c.encoded); reasonOf(err) != c.want {
			t.Errorf("%s: %v, want %q", name, err, c.want)
		}
	}
}

func TestTagCoversSenderAndStripes(t *testing.T) {
	other := *samplePlan.Plan
	other.Stripes = slices.Clone(other.Stripes)
	other.Stripes[1].Check[7]++
	tag := samplePlan.Plan.Tag(broadcast.Key{1})
	if tag == samplePlan.Plan.Tag(broadcast.Key{2}) || tag == other.Tag(broadcast.Key{1}) {
		t.Error("another sender or another check leaves the tag the same")
	}
}

func FuzzParcel(f *testing.F) {
	f.Add(samplePlan.Append(nil))
	f.Add(samplePiece.Append(nil))
	f.Add(planOf(5, 2, 4))
	f.Fuzz(func(t *testing.T, stream []byte) {
		parcel, err := readParcel(stream)
		if err != nil {
			return
		}
		if again, err := readParcel(parcel.Append(nil)); err != nil || !reflect.DeepEqual(again, parcel) {
			t.Fatalf("%+v came back as %+v, %v", parcel, again, err)
		}
		if p := parcel.Plan; p != nil && p.Stripes[len(p.Stripes)-1].End != Whole(p.Advert.Size).End {
			t.Fatalf("%+v does not cover its body", p)
		}
	})
}
