package tc

import "time"

const (
	// maxDelay keeps delay and jitter within netem's 32-bit count of ticks.
	maxDelay = 2 * time.Minute
	// minRate, in bits a second, keeps a packet's time on the link within it too.
	minRate = 1000

	// minQueueTime gives a link without delay a queue that absorbs a burst.
	minQueueTime = 20 * time.Millisecond
	// minQueueBytes holds one of quic-go's 20 KiB GSO batches and a little more.
	minQueueBytes = 32 << 10
	// maxQueueBytes bounds the queue before a very fast or very long link.
	maxQueueBytes = 256 << 20

	// maxHeldBytes bounds the memory of a socket shaper: 10 Gbit/s for 200 ms.
	maxHeldBytes = 256 << 20

	// headerBytes are the Ethernet, IPv4 and UDP headers, which the kernel
	// charges to a rate limit. The socket shaper does the same.
	headerBytes = 14 + 20 + 8
)
