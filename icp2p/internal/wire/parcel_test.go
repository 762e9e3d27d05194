package wire

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

const sampleTagHex = "ab0000000000000000000000000000000000000000000000000000cd"

var (
	sampleTag   = Tag{0: 0xab, 27: 0xcd}
	relayFrames = []Frame{
		{Kind: Ask, Tag: sampleTag}, {Kind: Stop, Tag: sampleTag}, {Kind: Have, Tag: sampleTag, Body: []byte{5, 128}}, {Kind: Spare, Size: 300, Slot: 7},
	}
	sampleShard = Parcel{Shard: Shard{Tag: sampleTag, Group: 1, Position: 130, Forward: true, Proof: []byte("abcdefgh"), Bytes: []byte("hi")}}
	samplePlan  = Parcel{Plan: &Plan{
		Advert: Frame{Kind: Advert, Version: 1, Size: 3 * PieceBytes},
		Push:   true, Copies: 300 * time.Millisecond, ShardBytes: MinShardBytes, Roots: []Check{{1}},
	}}
)

func readParcel(encoded []byte) (Parcel, error) { return ReadParcel(bytes.NewReader(encoded)) }

func planWith(change func(*Plan)) []byte {
	plan := *samplePlan.Plan
	change(&plan)
	return (&Parcel{Plan: &plan}).Append(nil)
}

func shardWith(change func(*Shard)) []byte {
	parcel := sampleShard
	change(&parcel.Shard)
	return parcel.Append(nil)
}

func largestPlan(p *Plan) {
	p.Advert = Frame{Kind: Advert, Slot: MaxSlots - 1, Version: math.MaxUint64, Size: MaxMessageBytes, Label: make([]byte, MaxLabelBytes)}
	p.Copies, p.ShardBytes, p.Roots = MaxPlanTime, MaxShardBytes, make([]Check, maxGroups)
}

func largestShard(s *Shard) {
	s.Group, s.Position, s.Proof, s.Bytes = maxGroups-1, maxWidth-1, make([]byte, maxDepth*len(Check{})), make([]byte, MaxShardBytes)
}

func TestParcelsComeBackAsTheyLeft(t *testing.T) {
	for _, encoded := range [][]byte{
		samplePlan.Append(nil), planWith(largestPlan), planWith(func(p *Plan) { p.Push = false }),
		sampleShard.Append(nil), shardWith(largestShard), shardWith(func(s *Shard) { s.Forward = false }),
	} {
		if parcel, err := readParcel(encoded); err != nil || !bytes.Equal(parcel.Append(nil), encoded) {
			t.Errorf("%.60x came back as %.60x, %v", encoded, parcel.Append(nil), err)
		}
	}
	if got := len(shardWith(largestShard)); got != MaxShardBytes+ShardHeaderBytes {
		t.Errorf("the largest shard takes %d bytes", got)
	}
}

func TestLimitsOfParcels(t *testing.T) {
	for name, c := range map[string]struct {
		encoded []byte
		want    Reason
	}{
		"an empty parcel":     {[]byte{0, 0}, Malformed},
		"a huge parcel":       {binary.BigEndian.AppendUint16(nil, MaxParcelBytes+1), Oversized},
		"a plan of stripes":   {[]byte{0, 1, 1}, Malformed},
		"a piece of a stripe": {[]byte{0, 1, 2}, Malformed},
		"a later kind":        {[]byte{0, 1, 6}, Malformed},
		"no advert":           {planWith(func(p *Plan) { p.Advert.Kind = Delete }), Malformed},
		"an empty body":       {planWith(func(p *Plan) { p.Advert.Size = 0 }), Malformed},
		"a long time":         {planWith(func(p *Plan) { p.Copies = MaxPlanTime + time.Millisecond }), Oversized},
		"shards of nothing":   {planWith(func(p *Plan) { p.ShardBytes = 0 }), Malformed},
		"small shards":        {planWith(func(p *Plan) { p.ShardBytes -= ShardStepBytes }), Malformed},
		"large shards":        {planWith(func(p *Plan) { p.ShardBytes = MaxShardBytes + ShardStepBytes }), Oversized},
		"odd shards":          {planWith(func(p *Plan) { p.ShardBytes++ }), Malformed},
		"no root":             {planWith(func(p *Plan) { p.Roots = nil }), Malformed},
		"a root too many":     {planWith(func(p *Plan) { p.Roots = make([]Check, 2) }), Malformed},
		"a group beyond all":  {shardWith(func(s *Shard) { s.Group = maxGroups }), Oversized},
		"a place beyond all":  {shardWith(func(s *Shard) { s.Position = maxWidth }), Oversized},
		"a long proof":        {shardWith(func(s *Shard) { s.Proof = make([]byte, (maxDepth+1)*len(Check{})) }), Oversized},
		"a part of a check":   {shardWith(func(s *Shard) { s.Proof = s.Proof[1:] }), Malformed},
		"too many groups": {planWith(func(p *Plan) {
			largestPlan(p)
			p.ShardBytes -= ShardStepBytes
			p.Roots = make([]Check, p.Layout().Groups)
		}), Malformed},
	} {
		if _, err := readParcel(c.encoded); reasonOf(err) != c.want {
			t.Errorf("%s: %v, want %q", name, err, c.want)
		}
	}
}

func TestParcelThatEndsEarlyIsMalformed(t *testing.T) {
	for _, whole := range [][]byte{samplePlan.Append(nil), shardWith(func(s *Shard) { s.Bytes = nil })} {
		for size := range len(whole) - 2 {
			shorter := append([]byte{0, byte(size)}, whole[2:2+size]...)
			for _, encoded := range [][]byte{whole[:size], shorter} {
				if _, err := readParcel(encoded); reasonOf(err) != Malformed {
					t.Errorf("%x: %v", encoded, err)
				}
			}
		}
	}
}

func checkLayout(t *testing.T, size int, l Layout) {
	t.Helper()
	covers := l.Groups*l.Data*l.ShardBytes >= size && l.Groups*(l.Data-1)*l.ShardBytes < size
	if !covers || l.Groups > maxGroups || l.Data > maxData || l.Parity < 1 || l.Parity > min(l.Data, maxParity) {
		t.Fatalf("a body of %d bytes has the layout %+v", size, l)
	}
}

func TestEveryBodyHasALayout(t *testing.T) {
	for size := MaxMessageBytes; size > 0; size -= size/100 + 1 {
		least := LeastShardBytes(size)
		if least > MaxShardBytes || least%ShardStepBytes != 0 {
			t.Fatalf("a body of %d bytes needs shards of %d", size, least)
		}
		checkLayout(t, size, LayoutOf(size, least))
		checkLayout(t, size, LayoutOf(size, MaxShardBytes))
	}
}

func TestTagCoversTheSenderAndEveryField(t *testing.T) {
	sender := broadcast.Key{1, 2, 3, 4}
	tag := samplePlan.Plan.Tag(sender)
	if tag.Sender() != Name(sender[:]) || tag == samplePlan.Plan.Tag(broadcast.Key{1, 2, 3, 4, 31: 1}) {
		t.Error("the tag does not tell its sender")
	}
	for i, change := range []func(*Plan){
		func(p *Plan) { p.Advert.Slot++ }, func(p *Plan) { p.Advert.Version++ }, func(p *Plan) { p.Advert.Size++ },
		func(p *Plan) { p.Advert.Label = []byte{0} }, func(p *Plan) { p.Advert.Digest[31]++ }, func(p *Plan) { p.Push = false },
		func(p *Plan) { p.Copies += time.Millisecond }, func(p *Plan) { p.ShardBytes *= 2 }, func(p *Plan) { p.Roots = []Check{{1, 7: 1}} },
	} {
		if parcel, err := readParcel(planWith(change)); err != nil || parcel.Plan.Tag(sender) == tag {
			t.Errorf("change %d leaves the tag the same, or gives %v", i, err)
		}
	}
}

// provenShards returns a group of shards that are all alike, and their root.
func provenShards(width int) ([]Shard, Check) {
	shards, body := make([]Shard, width), []byte("shard")
	tree := NewTree(Salt(sampleTag[:]), 3, slices.Repeat([][]byte{body}, width))
	for i := range shards {
		shards[i] = Shard{Tag: sampleTag, Group: 3, Position: i, Proof: tree.AppendProof(nil, i), Bytes: body}
	}
	return shards, tree.Root()
}

func TestProofFailsIfAnyFieldChanges(t *testing.T) {
	flip := func(b []byte, i int) []byte { return slices.Concat(b[:i], []byte{b[i] ^ 1}, b[i+1:]) }
	changes := map[string]func(*Shard){
		"sender":         func(s *Shard) { s.Tag[0]++ },
		"digest":         func(s *Shard) { s.Tag[len(Salt{})-1]++ },
		"group":          func(s *Shard) { s.Group++ },
		"group by 256":   func(s *Shard) { s.Group += 256 },
		"position":       func(s *Shard) { s.Position ^= 1 },
		"position's top": func(s *Shard) { s.Position ^= 128 },
		"bytes":          func(s *Shard) { s.Bytes = flip(s.Bytes, 4) },
		"length":         func(s *Shard) { s.Bytes = append(slices.Clip(s.Bytes), 0) },
		"first check":    func(s *Shard) { s.Proof = flip(s.Proof, 0) },
		"last check":     func(s *Shard) { s.Proof = flip(s.Proof, len(s.Proof)-1) },
		"shorter proof":  func(s *Shard) { s.Proof = s.Proof[:len(s.Proof)-len(Check{})] },
		"longer proof":   func(s *Shard) { s.Proof = slices.Concat(s.Proof, make([]byte, len(Check{}))) },
	}
	for _, width := range []int{2, 3, 5, 64, 129, maxWidth} {
		shards, root := provenShards(width)
		for _, shard := range shards {
			if got, err := readParcel((&Parcel{Shard: shard}).Append(nil)); err != nil || got.Shard.Root != root {
				t.Fatalf("shard %d of %d fails its proof: %v", shard.Position, width, err)
			}
			for name, change := range changes {
				changed := shard
				change(&changed)
				changed.Hash()
				if changed.Root == root {
					t.Errorf("shard %d of %d passes with another %s", shard.Position, width, name)
				}
			}
		}
	}
}

// These values follow from the formulas in docs/formats.md. They never change.
func TestHashesAreFixed(t *testing.T) {
	_, root := provenShards(3)
	tag := samplePlan.Plan.Tag(broadcast.Key{1, 2, 3, 4})
	if got := hex.EncodeToString(root[:]) + " " + hex.EncodeToString(tag[:]); got != "656598f764778435 01020304000000000733e5a0b9f3994fbe7d619ace76b3631df90f55" {
		t.Errorf("the root and the tag are %s", got)
	}
}

func FuzzParcel(f *testing.F) {
	f.Add(samplePlan.Append(nil))
	f.Add(sampleShard.Append(nil))
	f.Add(planWith(largestPlan))
	f.Fuzz(func(t *testing.T, stream []byte) {
		parcel, err := readParcel(stream)
		if err != nil {
			if reasonOf(err) == "" {
				t.Fatalf("%v is no violation", err)
			}
			return
		}
		if again, err := readParcel(parcel.Append(nil)); err != nil || !reflect.DeepEqual(again, parcel) {
			t.Fatalf("%+v came back as %+v, %v", parcel, again, err)
		}
		if p := parcel.Plan; p != nil {
			checkLayout(t, p.Advert.Size, p.Layout())
			if len(p.Roots) != p.Layout().Groups {
				t.Fatalf("%+v lacks a root for each group", p)
			}
		}
	})
}
