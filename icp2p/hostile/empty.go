package hostile

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// announce is a step of EmptyStreams. It reuses as few slots as fill the
// victim's byte budget, so that there is always room for the next body.
func (k *attack) announce() {
	k.version++
	size := k.limits.MessageBytes
	slots := min(uint64(k.limits.Slots), uint64(max(1, k.limits.Bytes/int64(max(size, 1)))))
	advert := wire.Frame{
		Kind: wire.Advert, Slot: uint32(k.version % slots), Version: k.version,
		Size: size, Digest: wire.DigestOf(k.junk(k.version)),
	}
	if stream := k.openBody(wire.Header{Advert: advert}, make([]byte, k.version%2)); stream != nil {
		// A reset at once would keep the advert from leaving.
		k.tasks.Go(func() {
			select {
			case <-stream.Context().Done():
			case <-time.After(minPause + k.conn.ConnectionStats().SmoothedRTT):
			}
			stream.CancelWrite(0)
		})
	}
}
