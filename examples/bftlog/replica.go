package main

import (
	"crypto/ed25519"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const (
	// checkpointInterval is the number of heights between checkpoints.
	checkpointInterval = 8
	// lookahead is how far beyond its own height a replica accepts messages.
	lookahead = 2 * checkpointInterval
)

// A state is what the log adds up to after the block at Height.
type state struct {
	Height  uint64
	Head    hash
	Balance int64
}

// A replica runs the consensus. It has no queues, no retries and no file: all
// that it must remember is in the validated pool, and a restarted replica finds
// its own votes there, so it never contradicts them.
type replica struct {
	index int
	key   ed25519.PrivateKey
	group []icp2p.Member
	// pace is how long a leader waits before it proposes, and timeout how long
	// the others wait beyond that.
	pace, timeout time.Duration
	// entry supplies the next entry to propose.
	entry func() int64
	// report hears of each new state, and whether it came from a checkpoint.
	report func(s state, restored bool)

	state    state
	entered  time.Time // when height was reached
	verified map[icp2p.ID]signed
	// The bouncer reads these from another goroutine.
	stable, height atomic.Uint64
}

// wants is the bouncer. What it refuses as too early stays with the sender, and
// is offered again as the replica advances.
func (r *replica) wants(advert icp2p.Advert) bool {
	k, height, ok := readLabel(advert.Label)
	return ok && height > r.stable.Load() && (k == checkpoint || height <= r.height.Load()+lookahead)
}

// step is the function that icp2p drives.
func (r *replica) step(p pools, now time.Time) icp2p.Changes {
	v := readPools(p, r.group, r.verified)
	r.verified = v.verified
	r.adoptCheckpoint(v)
	r.execute(v)
	height := r.advance(v)
	if r.height.Swap(height) != height {
		r.entered = now
	}
	r.act(v, height, now.Sub(r.entered))
	return v.changes
}

// say signs a statement, unless the replica has made one of that kind and height.
func (r *replica) say(v *view, s statement) {
	if !v.signedBy(r.index, s.Kind, s.Height) {
		v.add(s.sign(r.index, r.key))
	}
}

// adoptCheckpoint aborts whatever the latest certified checkpoint has made
// obsolete. A replica that is behind it takes its state from it.
func (r *replica) adoptCheckpoint(v *view) {
	top := v.latest(checkpoint)
	if top.Height > r.state.Height {
		r.state = state{top.Height, top.Block, top.Amount}
		r.report(r.state, true)
	}
	v.relay(top)
	r.stable.Store(top.Height)
	for id, s := range v.verified {
		if s.Statement.Height <= top.Height && s.Statement != top {
			// It is in one of the pools; the other action does nothing.
			v.changes.Abort = append(v.changes.Abort, id)
			v.changes.Discard = append(v.changes.Discard, id)
		}
	}
}

// execute applies the latest committed block and its ancestors, once they have
// all arrived.
func (r *replica) execute(v *view) {
	top := v.latest(commit)
	var chain []statement
	for height, want := top.Height, top.Block; height > r.state.Height; {
		block, ok := v.find(propose, height, func(s statement) bool { return s.hash() == want })
		if !ok {
			return
		}
		chain = append(chain, block)
		height, want = block.ParentHeight, block.Block
	}
	if chain != nil {
		v.relay(top)
	}
	for _, block := range slices.Backward(chain) {
		v.relay(block)
		r.state = state{block.Height, block.hash(), r.state.Balance + block.Amount}
		r.report(r.state, false)
		if block.Height/checkpointInterval > block.ParentHeight/checkpointInterval {
			r.say(v, statement{Kind: checkpoint, Height: block.Height, Block: r.state.Head, Amount: r.state.Balance})
		}
	}
}

// advance returns the first height at which no quorum has voted or skipped.
//
// Safety rests on one rule: no replica both skips and commits at a height. Two
// quorums share an honest replica, so a committed height is never skipped, and
// every later block that gets a quorum's votes extends it.
func (r *replica) advance(v *view) uint64 {
	for height := r.state.Height + 1; ; height++ {
		votes, voted := v.certificate(vote, height)
		skips, skipped := v.certificate(skip, height)
		if !voted && !skipped {
			return height
		}
		v.relay(votes)
		v.relay(skips)
		if voted && !v.signedBy(r.index, skip, height) {
			r.say(v, statement{Kind: commit, Height: height, Block: votes.Block})
		}
	}
}

// act proposes, votes and skips at the current height.
func (r *replica) act(v *view, height uint64, waited time.Duration) {
	parents := r.parents(v, height)
	if leader(height, len(r.group)) == r.index && waited >= r.pace && !v.signedBy(r.index, propose, height) {
		r.say(v, statement{Kind: propose, Height: height, ParentHeight: parents[0].Height, Block: parents[0].Block, Amount: r.entry()})
	}
	block, ok := v.find(propose, height, func(s statement) bool {
		return slices.Contains(parents, statement{Kind: vote, Height: s.ParentHeight, Block: s.Block})
	})
	if ok && !v.signedBy(r.index, vote, height) {
		v.relay(block)
		r.say(v, statement{Kind: vote, Height: height, Block: block.hash()})
	}
	// Patience grows while nothing commits, until it suits the network.
	if waited >= r.pace+r.timeout*time.Duration(height-r.state.Height) && !v.signedBy(r.index, commit, height) {
		r.say(v, statement{Kind: skip, Height: height})
	}
}

// parents returns the votes for each block that a proposal at height may extend,
// highest first: blocks with a quorum's votes and only skipped heights after them.
// There is at least one, because advance has passed all of those heights.
func (r *replica) parents(v *view, height uint64) (parents []statement) {
	for height--; height > r.state.Height; height-- {
		if votes, ok := v.certificate(vote, height); ok {
			parents = append(parents, votes)
		}
		if _, ok := v.certificate(skip, height); !ok {
			return parents
		}
	}
	return append(parents, statement{Kind: vote, Height: r.state.Height, Block: r.state.Head})
}
