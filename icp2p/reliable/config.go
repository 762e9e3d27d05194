package reliable

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"unicode/utf8"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable/internal/bracha"
)

// Config describes one member's Broadcaster. All but Self, PoolPath and InMemory must be
// the same on every member. Two that differ do not run together, and icp2p reports
// that in its log and in Node.Peers.
type Config struct {
	// Name tells this use of the package from others on the node. It is 1 to 24 bytes of UTF-8.
	Name string
	// Self is the key of the node that this member runs on.
	Self icp2p.Key
	// Members is the group, with Self, in any order. It has at most 1,024 members, and
	// never changes. Followers and addresses are ignored, so the node's own list will do.
	Members []icp2p.Member
	// Weights gives every member its stake, and their sum must fit a uint64. A member of
	// weight zero sends and receives, but its votes do not count. If Weights is nil, each
	// member weighs 1.
	Weights map[icp2p.Key]uint64

	// Consistent gives up totality, and saves the round of readies.
	Consistent bool
	// Window is the number of open instances of each sender, at most 65,536. Zero means 8.
	Window int
	// BodyBytes is the largest size of a body, at most 1 GiB. Zero means 1 MiB.
	BodyBytes int

	// PoolPath is the file that keeps this member's bodies and votes, and how far it has
	// retired. It must be set, unless InMemory is.
	PoolPath string
	// InMemory does without that file. A member that restarts may then contradict itself,
	// and so counts as Byzantine in every instance that it had open or had retired.
	InMemory bool
}

const (
	defaultWindow    = 8
	defaultBodyBytes = 1 << 20

	// maxNameBytes leaves room for the rest of the client's name.
	maxNameBytes = 24
	maxMembers   = 1 << 10
	maxWindow    = 1 << 16
	// These two are icp2p's limits on a message and on a pool.
	maxBodyBytes = 1 << 30
	maxPoolBytes = 1 << 50
)

// resolve fills in the defaults, and checks the result.
func (c Config) resolve() (group bracha.Group, err error) {
	switch {
	case c.Name == "" || len(c.Name) > maxNameBytes || !utf8.ValidString(c.Name):
		return group, fmt.Errorf("the Name %q is not 1 to %d bytes of UTF-8", c.Name, maxNameBytes)
	case c.Window < 0 || c.Window > maxWindow:
		return group, fmt.Errorf("the Window is %d, outside 1 to %d", c.Window, maxWindow)
	case c.BodyBytes < 0 || c.BodyBytes > maxBodyBytes:
		return group, fmt.Errorf("BodyBytes is %d, outside 1 to %d", c.BodyBytes, maxBodyBytes)
	case c.PoolPath == "" && !c.InMemory:
		return group, errors.New("without a PoolPath, a member that restarts may contradict itself: set one, or set InMemory")
	case c.PoolPath != "" && c.InMemory:
		return group, errors.New("both PoolPath and InMemory are set")
	}
	group = bracha.Group{Window: cmp.Or(c.Window, defaultWindow), BodyBytes: cmp.Or(c.BodyBytes, defaultBodyBytes), Consistent: c.Consistent}
	group.Keys, err = c.sortedKeys()
	if err != nil {
		return group, err
	}
	if need := group.Limits().Bytes; need > maxPoolBytes {
		return group, fmt.Errorf("the product of Members, Window and BodyBytes is %d, and a pool holds at most %d", need, int64(maxPoolBytes))
	}
	group.Weights, err = c.weightsOf(group.Keys)
	return group, err
}

// sortedKeys numbers the members in a way that does not depend on their order in the list.
func (c Config) sortedKeys() ([]icp2p.Key, error) {
	var keys []icp2p.Key
	for _, m := range c.Members {
		if !m.Follower {
			keys = append(keys, m.Key)
		}
	}
	if len(keys) == 0 || len(keys) > maxMembers {
		return nil, fmt.Errorf("a group has 1 to %d Members, not %d", maxMembers, len(keys))
	}
	slices.SortFunc(keys, func(a, b icp2p.Key) int { return bytes.Compare(a[:], b[:]) })
	for i, key := range keys {
		switch {
		case key == icp2p.Key{}:
			return nil, errors.New("one of the Members has no key")
		case i > 0 && key == keys[i-1]:
			return nil, fmt.Errorf("the key %v is in Members twice", key)
		}
	}
	if !slices.Contains(keys, c.Self) {
		return nil, fmt.Errorf("the key in Self, %v, is not one of the Members", c.Self)
	}
	return keys, nil
}

func (c Config) weightsOf(keys []icp2p.Key) ([]uint64, error) {
	if c.Weights == nil {
		return slices.Repeat([]uint64{1}, len(keys)), nil
	}
	var weights []uint64
	var total, carry uint64
	for _, key := range keys {
		weight, ok := c.Weights[key]
		if !ok {
			return nil, fmt.Errorf("the member %v is missing from Weights", key)
		}
		total, carry = bits.Add64(total, weight, 0)
		if carry != 0 {
			return nil, errors.New("the sum of the Weights does not fit a uint64")
		}
		weights = append(weights, weight)
	}
	for key := range c.Weights {
		if !slices.Contains(keys, key) {
			return nil, fmt.Errorf("the key %v is in Weights, but is not one of the Members", key)
		}
	}
	if total == 0 {
		return nil, errors.New("all Weights are zero")
	}
	return weights, nil
}

// clientName spells out what the members must agree on, so that icp2p keeps those apart
// that do not, and its error shows where they differ. It compares BodyBytes by itself.
func clientName(name string, group bracha.Group) string {
	mode := "reliable"
	if group.Consistent {
		mode = "consistent"
	}
	var members []byte
	for i, key := range group.Keys {
		members = binary.BigEndian.AppendUint64(append(members, key[:]...), group.Weights[i])
	}
	digest := sha256.Sum256(members)
	return fmt.Sprintf("%s/v%d/%s/w%d/m%x", name, bracha.Version, mode, group.Window, digest[:8])
}
