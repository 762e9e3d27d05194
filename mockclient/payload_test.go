package mockclient

import (
	"bytes"
	"compress/flate"
	"context"
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/slotcast/slotcast/broadcast"
)

func TestPayloadCarriesItsHeaderAndShowsAnyChange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		times := rapid.Int64Range(0, int64(48*time.Hour))
		want := header{
			sender: rapid.IntRange(0, 1000).Draw(t, "sender"), seq: uint64(rapid.Uint32().Draw(t, "seq")), push: rapid.Bool().Draw(t, "push"),
			at: time.Duration(times.Draw(t, "at")), abortAt: time.Duration(times.Draw(t, "abortAt")),
		}
		size := rapid.IntRange(HeaderBytes, 300).Draw(t, "size")
		body := Payload(seed, want.sender, Send{Seq: want.seq, At: want.at, AbortAt: want.abortAt, Size: size, Push: want.push})
		if got, ok := readHeader(body); !ok || got != want || len(body) != size || !intact(seed, body) {
			t.Fatalf("read %+v from %d bytes, want %+v", got, len(body), want)
		}
		body[rapid.IntRange(0, size-1).Draw(t, "byte")] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
		if WellFormed(body) && intact(seed, body) {
			t.Fatal("a flipped bit went unnoticed")
		}
	})
}

func TestPayloadsAreIncompressible(t *testing.T) {
	const count, size = 10, 2000
	var packed bytes.Buffer
	packer, _ := flate.NewWriter(&packed, flate.BestCompression)
	for seq := range uint64(count) {
		_, _ = packer.Write(Payload(seed, 1, Send{Seq: seq, Size: size}))
	}
	_ = packer.Close()
	if packed.Len() < count*(size-HeaderBytes) {
		t.Errorf("%d bytes were packed into %d", count*size, packed.Len())
	}
}

func BenchmarkPayload(b *testing.B) {
	for _, size := range []int{256, 200_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			b.SetBytes(int64(size))
			for b.Loop() {
				Payload(seed, 1, Send{Size: size})
			}
		})
	}
}

// BenchmarkDelivery is the client's own cost of verifying and journalling.
func BenchmarkDelivery(b *testing.B) {
	c, _ := run(b, configFor(b, newFake()), time.Now())
	deliveries := make([]broadcast.Delivery, 1024)
	for seq := range deliveries {
		deliveries[seq] = from(1, Payload(seed, 1, Send{Seq: uint64(seq), Size: 256}))
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if err := c.take(context.Background(), deliveries[i%len(deliveries)]); err != nil {
			b.Fatal(err)
		}
	}
}
