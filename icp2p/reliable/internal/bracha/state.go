package bracha

import "github.com/slotcast/slotcast/icp2p"

// A State is what one member knows of the open instances.
type State struct {
	group   Group
	needs   thresholds
	numbers map[icp2p.Key]int
	self    int

	windows []window // by sender
	pending Update
	// deliverable has the instances that Next has yet to return, each at most once.
	deliverable []*instance
}

// A window has one sender's instances from retired up to retired + Group.Window, as
// far as anything has been heard of them.
type window struct {
	retired uint64
	open    map[uint64]*instance
}

// An instance is one broadcast of one sender.
type instance struct {
	name
	echoes, readies tally
	// echoed and readied are this member's votes, and decided is the body to deliver.
	echoed, readied, decided choice
	// body is the echoed one, and is in the validated pool too.
	body []byte
	// complete says that the decided body has arrived. It is in result until Next takes it.
	complete bool
	result   []byte
}

// New returns the state of the member with the number self, whose pool is empty.
func New(group Group, self int) *State {
	s := &State{group: group, needs: group.thresholds(), self: self, numbers: map[icp2p.Key]int{}}
	for i, key := range group.Keys {
		s.numbers[key] = i
		s.windows = append(s.windows, window{open: map[uint64]*instance{}})
	}
	return s
}

func (s *State) isRetired(n name) bool { return n.number < s.windows[n.sender].retired }

func (s *State) inWindow(n name) bool {
	return !s.isRetired(n) && n.number-s.windows[n.sender].retired < uint64(s.group.Window)
}

// find returns an instance, or nil if nothing has been heard of it.
func (s *State) find(n name) *instance { return s.windows[n.sender].open[n.number] }

// open returns an instance that is in its sender's window, and begins it if need be.
func (s *State) open(n name) *instance {
	in := s.find(n)
	if in == nil {
		in = &instance{name: n}
		in.echoes.voted = make([]bool, len(s.group.Keys))
		in.readies.voted = make([]bool, len(s.group.Keys))
		s.windows[n.sender].open[n.number] = in
	}
	return in
}

func (in *instance) tally(k kind) *tally {
	if k == kindEcho {
		return &in.echoes
	}
	return &in.readies
}
