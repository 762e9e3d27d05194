package gossipadapter

import (
	"hash/maphash"
	"sync"
)

// A recent remembers the bodies received lately. A router that names a message
// by author and number, or has not passed it on itself, would take a relay for
// a new message and send it to the whole group once more for each member.
type recent struct {
	seed maphash.Seed

	mu           sync.Mutex
	newer, older map[uint64]struct{}
}

func newRecent() *recent {
	return &recent{seed: maphash.MakeSeed(), newer: map[uint64]struct{}{}}
}

func (r *recent) add(body []byte) {
	sum := maphash.Bytes(r.seed, body)
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.newer) >= recentBodies {
		r.older, r.newer = r.newer, map[uint64]struct{}{}
	}
	r.newer[sum] = struct{}{}
}

func (r *recent) has(body []byte) bool {
	sum := maphash.Bytes(r.seed, body)
	r.mu.Lock()
	defer r.mu.Unlock()
	_, newer := r.newer[sum]
	_, older := r.older[sum]
	return newer || older
}
