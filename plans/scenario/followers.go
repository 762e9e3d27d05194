package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
)

const followersKey = "followers"

// Followers are nodes outside the group. Each follows one member, its feeder, which
// passes on to it all that the group sends. They are numbered on from the members.
type Followers struct {
	Count int
	// Feeders are the members over which they are spread. Nil is every honest one.
	Feeders []int
	// Attack is empty, or the one of AttackKinds that each makes on its feeder.
	// Rate and Size are then as in an Attack.
	Attack string
	Rate   float64
	Size   int
}

// Instances returns the number of members and followers together.
func (s *Scenario) Instances() int {
	n := s.Nodes
	for _, f := range s.Followers {
		n += f.Count
	}
	return n
}

// entryOf returns the entry of Followers that has node, or false for a member.
func (s *Scenario) entryOf(node int) (Followers, bool) {
	first := s.Nodes
	for _, f := range s.Followers {
		if node >= first && node < first+f.Count {
			return f, true
		}
		first += f.Count
	}
	return Followers{}, false
}

// Feeder returns the member that node follows, or false if it is a member.
func (s *Scenario) Feeder(node int) (int, bool) {
	f, follows := s.entryOf(node)
	if !follows {
		return 0, false
	}
	feeders := f.Feeders
	if feeders == nil {
		feeders = s.HonestNodes()
	}
	// Each entry goes on where the one before it stopped, so that they spread evenly together.
	return feeders[(node-s.Nodes)%len(feeders)], true
}

// FollowersOf returns those that member feeds, in ascending order.
func (s *Scenario) FollowersOf(member int) (followers []int) {
	for node := s.Nodes; node < s.Instances(); node++ {
		if feeder, _ := s.Feeder(node); feeder == member {
			followers = append(followers, node)
		}
	}
	return followers
}

// Attacked reports whether any member or follower attacks.
func (s *Scenario) Attacked() bool { return len(s.attackKinds()) > 0 }

func (s *Scenario) attackKinds() (kinds []string) {
	for _, a := range s.Attackers {
		kinds = append(kinds, a.Kind)
	}
	for _, f := range s.Followers {
		if f.Attack != "" {
			kinds = append(kinds, f.Attack)
		}
	}
	return kinds
}

// MemberWindows returns Windows as far as they strike members.
func (s *Scenario) MemberWindows(seed uint64) (windows []Fault) {
	for _, w := range s.Windows(seed) {
		w.Nodes = slices.DeleteFunc(slices.Clone(w.Nodes), func(node int) bool { return node >= s.Nodes })
		if len(w.Nodes) > 0 {
			windows = append(windows, w)
		}
	}
	return windows
}

func (f *Followers) fields() []field {
	attacks := f.Attack != ""
	return []field{
		bind("count", &f.Count, integers).needed(),
		bind("feeders", &f.Feeders, nodeLists).onlyIf(f.Feeders != nil),
		bind("attack", &f.Attack, texts).onlyIf(attacks),
		bind("rate", &f.Rate, rates).onlyIf(attacks),
		bind("size", &f.Size, messageSizes).onlyIf(attacks),
	}
}

func (s *Scenario) readFollowers(r *reader, document value) {
	for i, item := range r.items(document, followersKey) {
		var f Followers
		if item.has([]string{"attack"}) {
			f.Rate, f.Size = defaultAttackRate, defaultAttackSize
		}
		r.table(itemKey(followersKey, i), item, f.fields())
		s.Followers = append(s.Followers, f)
	}
}

// checkFollowerCounts comes before any use of Instances.
func (s *Scenario) checkFollowerCounts() error {
	for i, f := range s.Followers {
		if err := within(itemKey(followersKey, i)+".count", f.Count, 0, MaxFollowers, strconv.Itoa); err != nil {
			return err
		}
	}
	count := s.Instances() - s.Nodes
	return unless(count <= MaxFollowers, followersKey, fmt.Sprintf("the counts add up to %d, above the limit of %d", count, MaxFollowers))
}

func (s *Scenario) checkFollowers() error {
	for i, f := range s.Followers {
		key := itemKey(followersKey, i)
		if err := cmp.Or(
			optional(f.Feeders != nil, s.checkHonest(key+".feeders", f.Feeders)),
			unless(f.Attack != "" || f.Rate == 0 && f.Size == 0, key+".attack", "rate and size describe an attack, and there is none; name one, or remove them"),
			optional(f.Attack != "", cmp.Or(checkRate(key+".rate", f.Rate), checkSize(key+".size", f.Size))),
		); err != nil {
			return err
		}
	}
	return nil
}
