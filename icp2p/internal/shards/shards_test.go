package shards

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var sender = broadcast.Key{1, 2, 3, 4}

func planOf(size, shardBytes int) (*wire.Plan, []byte) {
	body := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body) // never fails
	return &wire.Plan{Advert: wire.Frame{Kind: wire.Advert, Version: 1, Size: size, Digest: wire.DigestOf(body)}, ShardBytes: shardBytes}, body
}

// subset returns so many shards of each group.
func subset(c *Coded, l wire.Layout, count int, random *rand.Rand) [][]byte {
	held := make([][]byte, l.Shards())
	for g := range l.Groups {
		for _, position := range random.Perm(l.Data + l.Parity)[:count] {
			held[position*l.Groups+g] = c.Shard(position*l.Groups + g).Bytes
		}
	}
	return held
}

func isWrongBody(err error) bool {
	v, ok := errors.AsType[*wire.Violation](err)
	return ok && v.Reason == wire.WrongBody
}

func checkRebuilds(t *testing.T, size, shardBytes int, seed uint64) {
	t.Helper()
	plan, body := planOf(size, shardBytes)
	coded, l, random := Encode(plan, sender, body), plan.Layout(), rand.New(rand.NewPCG(seed, 0))
	for _, count := range []int{l.Data, l.Data, l.Data + random.IntN(l.Parity+1)} {
		if got, err := Rebuild(plan, subset(coded, l, count, random)); err != nil || !bytes.Equal(got, body) {
			t.Fatalf("%d shards in each group of %+v do not rebuild %d bytes: %v", count, l, size, err)
		}
	}
	// Others may be reading the same bytes, so neither call may change any.
	for i := range l.Shards() {
		shard := coded.Shard(i)
		shard.Hash()
		if shard.Root != plan.Roots[i%l.Groups] || shard.Tag != plan.Tag(sender) || len(shard.Bytes) != shardBytes {
			t.Fatalf("shard %d of %+v fails its proof", i, l)
		}
	}
	if wire.DigestOf(body) != plan.Advert.Digest {
		t.Fatal("the body has changed")
	}
}

func TestEveryWidthRebuildsFromRandomSubsets(t *testing.T) {
	for shards := 1; shards <= 200; shards++ {
		checkRebuilds(t, shards*wire.MinShardBytes-shards%3*500, wire.MinShardBytes, uint64(shards))
	}
	checkRebuilds(t, 1, wire.MaxShardBytes, 0)
	checkRebuilds(t, 577*1280+1, 1280, 0)
}

func TestEverySubsetOfEnoughShardsRebuilds(t *testing.T) {
	plan, body := planOf(7000, wire.MinShardBytes)
	coded, l := Encode(plan, sender, body), plan.Layout()
	for set := range 1 << l.Shards() {
		held, count := make([][]byte, l.Shards()), 0
		for i := range held {
			if set>>i&1 == 1 {
				held[i], count = coded.Shard(i).Bytes, count+1
			}
		}
		if got, err := Rebuild(plan, held); bytes.Equal(got, body) != (count >= l.Data) {
			t.Fatalf("the shards %b of %+v give %d bytes and %v", set, l, len(got), err)
		}
	}
}

func TestInconsistentCodingIsAViolation(t *testing.T) {
	plan, body := planOf(40_000, 2048)
	coded, l := Encode(plan, sender, body), plan.Layout()
	for wrong := range l.Shards() {
		held := make([][]byte, l.Shards())
		for i := range l.Data {
			held[(wrong+i)%len(held)] = coded.Shard((wrong + i) % len(held)).Bytes
		}
		held[wrong] = slices.Clone(held[wrong])
		held[wrong][0] ^= 1
		if got, err := Rebuild(plan, held); got != nil || !isWrongBody(err) {
			t.Errorf("with shard %d false, it gives %d bytes and %v", wrong, len(got), err)
		}
	}
}

// times multiplies in the field of docs/formats.md, without its change of basis.
func times(a, b byte) (product byte) {
	for ; b > 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}

// element returns what a byte stands for.
func element(b byte) (sum byte) {
	for i, basis := range []byte{1, 214, 152, 146, 86, 200, 88, 230} {
		sum ^= basis * (b >> i & 1)
	}
	return sum
}

// The parity is part of the protocol, whichever library computes it. Values at all 256 points
// are those of a polynomial of degree below 256 - m if their first m power sums are zero.
func TestParityIsAsSpecified(t *testing.T) {
	for _, data := range []int{1, 2, 3, 7, 16, 31, 64, 128, 192} {
		plan, body := planOf(data*wire.MinShardBytes, wire.MinShardBytes)
		coded, m := Encode(plan, sender, body), plan.Layout().Parity // a power of two, so none is left out
		sums := make([]byte, m)
		for position := range data + m {
			term, point := element(coded.Shard(position).Bytes[77]), element(byte((position+m)%(data+m)))
			for power := range sums {
				sums[power], term = sums[power]^term, times(term, point)
			}
		}
		if slices.Max(sums) != 0 {
			t.Errorf("%d shards of data and %d of parity have the sums %x", data, m, sums)
		}
	}
}

func TestPiecesAreThoseThatTheShardsCover(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		size, shardBytes := 1+random.IntN(300_000), wire.MinShardBytes+random.IntN(1+random.IntN(241))*wire.ShardStepBytes
		plan, body := planOf(size, shardBytes)
		l := plan.Layout()
		held := subset(Encode(plan, sender, body), l, l.Data+l.Parity-random.IntN(l.Data), random)
		var want []wire.Piece
		for at := 0; at < size; at += wire.PieceBytes {
			end := min(at+wire.PieceBytes, size)
			if !slices.ContainsFunc(held[at/shardBytes:(end-1)/shardBytes+1], func(shard []byte) bool { return shard == nil }) {
				want = append(want, wire.Piece{Index: uint32(at / wire.PieceBytes), Bytes: body[at:end]})
			}
		}
		if got := Pieces(plan, held); !slices.EqualFunc(got, want, func(a, b wire.Piece) bool { return a.Index == b.Index && bytes.Equal(a.Bytes, b.Bytes) }) {
			t.Fatalf("%d bytes in %+v give %d pieces, want %d", size, l, len(got), len(want))
		}
	}
}

// A Byzantine sender chooses the layout and all bytes of the shards.
func FuzzRebuild(f *testing.F) {
	f.Add(uint32(40_000), uint8(4), uint64(1), []byte{})
	f.Add(uint32(200_000), uint8(0), uint64(2), []byte("damage"))
	f.Fuzz(func(t *testing.T, size uint32, steps uint8, seed uint64, damage []byte) {
		plan, body := planOf(1+int(size%300_000), min(wire.MinShardBytes+int(steps)*wire.ShardStepBytes, wire.MaxShardBytes))
		l, random := plan.Layout(), rand.New(rand.NewPCG(seed, 0))
		held := subset(Encode(plan, sender, slices.Clone(body)), l, l.Data, random)
		for _, b := range damage {
			if shard := held[random.IntN(len(held))]; shard != nil {
				shard[random.IntN(len(shard))] ^= b
			}
		}
		if got, err := Rebuild(plan, held); !bytes.Equal(got, body) && (len(damage) == 0 || !isWrongBody(err)) {
			t.Fatalf("%+v gives %d bytes and %v", l, len(got), err)
		}
	})
}

// Encoding includes the trees, and rebuilding the digest.
func BenchmarkCoding(b *testing.B) {
	for _, c := range [][2]int{{64 << 10, 1280}, {2 << 20, 2688}, {16 << 20, wire.MaxShardBytes}} {
		plan, body := planOf(c[0], c[1])
		coded, l, random := Encode(plan, sender, body), plan.Layout(), rand.New(rand.NewPCG(1, 0))
		run := func(name string, work func()) {
			b.Run(fmt.Sprintf("%s/%dKiB", name, len(body)>>10), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					work()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(body)), "ns/byte")
			})
		}
		data, mixed := subset(coded, l, l.Data+l.Parity, random), subset(coded, l, l.Data, random)
		clear(data[l.Groups*l.Data:])
		run("encode", func() { Encode(plan, sender, body) })
		run("rebuild from data", func() { _, _ = Rebuild(plan, data) })
		run("rebuild with parity", func() { _, _ = Rebuild(plan, mixed) })
	}
}
