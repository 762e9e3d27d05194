package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// The shards of a body have one size within these bounds, which is a multiple of ShardStepBytes.
const (
	MinShardBytes  = 1 << 10
	MaxShardBytes  = 16 << 10
	ShardStepBytes = 64
)

// MaxPlanTime bounds the time that a plan may say its copies would take.
const MaxPlanTime = 10 * time.Minute

const (
	// A group has at most so many shards of data and of parity. Together they are
	// as many as Reed-Solomon allows over bytes.
	maxData, maxParity = 192, 64
	maxWidth           = maxData + maxParity
	// maxGroups is enough for the largest message in the largest shards.
	maxGroups = MaxMessageBytes/MaxShardBytes/maxData + 1
)

// A Name is the start of a member's key. It only sorts what waits for a plan, so
// two members with one name can cost time and nothing else.
type Name [4]byte

// A Tag names a plan together with its sender. It starts with a Salt.
type Tag [28]byte

// Sender returns the name of the member whose plan the tag claims to be of.
func (t Tag) Sender() Name { return Name(t[:]) }

// A Layout is how a body is cut into shards. Shard i is in group i mod Groups, at
// position i div Groups. The first Data positions have the body in order, padded with
// zeros, and any Data shards of a group rebuild its others.
type Layout struct{ ShardBytes, Groups, Data, Parity int }

// LayoutOf returns the layout of a body that is not empty.
func LayoutOf(size, shardBytes int) Layout {
	shards := (size + shardBytes - 1) / shardBytes
	groups := (shards + maxData - 1) / maxData
	data := (shards + groups - 1) / groups
	return Layout{shardBytes, groups, data, min((data+1)/2, maxParity)}
}

// LeastShardBytes returns the smallest shards in which a plan can describe a body.
func LeastShardBytes(size int) int {
	const step = maxGroups * maxData * ShardStepBytes
	return max(MinShardBytes, (size+step-1)/step*ShardStepBytes)
}

// Shards returns the number of shards, with the parity.
func (l Layout) Shards() int { return l.Groups * (l.Data + l.Parity) }

// Number returns which of them a shard is.
func (l Layout) Number(s *Shard) int { return s.Position*l.Groups + s.Group }

// A Plan is an advert for a body that comes in shards.
type Plan struct {
	Advert Frame
	// Push has the shards sent to a member until it says Stop, and not once it Asks.
	Push bool
	// Copies is the time that copies for all would take, in whole milliseconds.
	Copies     time.Duration
	ShardBytes int
	// Roots has the root of each group's tree of checks.
	Roots []Check
}

// Layout returns the layout of the plan's body.
func (p *Plan) Layout() Layout { return LayoutOf(p.Advert.Size, p.ShardBytes) }

// Salt returns the salt of the plan's checks, as sent by this member.
func (p *Plan) Salt(sender broadcast.Key) (salt Salt) {
	copy(salt[:], sender[:len(Name{})])
	copy(salt[len(Name{}):], p.Advert.Digest[:])
	return salt
}

// Tag returns the tag of the plan, as sent by this member. It takes 2^80 hashes to
// find two plans with one tag, so all members that know a tag agree on which shards are true.
func (p *Plan) Tag(sender broadcast.Key) (tag Tag) {
	salt, sum := p.Salt(sender), sha256.Sum256(p.append(sender[:]))
	copy(tag[copy(tag[:], salt[:]):], sum[:])
	return tag
}

func (p *Plan) append(dst []byte) []byte {
	dst = appendFlag(appendSized(dst, p.Advert.Append(nil)), p.Push)
	dst = binary.AppendUvarint(dst, uint64(p.Copies/time.Millisecond))
	dst = binary.AppendUvarint(dst, uint64(p.ShardBytes))
	for _, root := range p.Roots {
		dst = append(dst, root[:]...)
	}
	return dst
}

func (c *cursor) plan() *Plan {
	p := new(Plan)
	advert := c.bytes(int(c.number("an advert's length", MaxParcelBytes, Oversized)))
	p.Push = c.flag("a plan's flag")
	p.Copies = time.Millisecond * time.Duration(c.number("a plan's time", uint64(MaxPlanTime/time.Millisecond), Oversized))
	p.ShardBytes = int(c.number("the size of a plan's shards", MaxShardBytes, Oversized))
	if c.err != nil {
		return nil
	}
	switch n, err := p.Advert.Decode(advert); {
	case err != nil || n == 0 || n < len(advert) || p.Advert.Kind != Advert:
		c.err = Violate(Malformed, "a plan does not start with one advert")
	case p.Advert.Size == 0 || p.ShardBytes < LeastShardBytes(p.Advert.Size) || p.ShardBytes%ShardStepBytes != 0:
		c.err = Violate(Malformed, fmt.Sprintf("a plan for %d bytes in shards of %d", p.Advert.Size, p.ShardBytes))
	case len(c.rest) != p.Layout().Groups*len(Check{}):
		c.err = Violate(Malformed, fmt.Sprintf("a plan for %d groups has %d bytes of roots", p.Layout().Groups, len(c.rest)))
	}
	p.Advert.Label = clone(p.Advert.Label)
	for c.err == nil && len(c.rest) > 0 {
		p.Roots = append(p.Roots, Check(c.bytes(len(Check{}))))
	}
	return p
}
