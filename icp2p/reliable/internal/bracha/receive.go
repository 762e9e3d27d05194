package bracha

import "github.com/slotcast/slotcast/icp2p"

// Wants is the bouncer. It changes nothing, so an offer that is accepted and then
// aborted leaves no trace.
func (s *State) Wants(offer icp2p.Advert) bool {
	_, wanted := s.judge(offer)
	return wanted
}

func (s *State) judge(offer icp2p.Advert) (l label, wanted bool) {
	from, isMember := s.numbers[offer.From]
	l, ok := decode(offer.Label, len(s.group.Keys))
	if !isMember || from == s.self || !ok || !s.inWindow(l.name) {
		return l, false
	}
	in := s.find(l.name)
	switch {
	case l.kind == kindWatermark, l.kind == kindReady && s.group.Consistent:
		return l, false
	case l.isVote():
		first := in == nil || !in.tally(l.kind).voted[l.voter]
		return l, from == l.voter && first && offer.Size == 0
	}
	proposal := from == l.sender && (in == nil || !in.echoed.made)
	missing := in != nil && !in.complete && in.decided == chosen(offer.ID)
	return l, (proposal || missing) && offer.Size <= s.group.BodyBytes
}

// Handle takes in a message from the unvalidated pool. It judges that again, since the
// bouncer may have accepted several that exclude each other. Of those that it drops, only
// a body can be needed later, and Update.Fetch then names it.
func (s *State) Handle(d icp2p.Delivery) {
	l, wanted := s.judge(icp2p.Advert{ID: d.ID, Label: d.Label, Size: len(d.Body), From: d.From})
	if !wanted {
		return
	}
	in := s.open(l.name)
	switch {
	case l.isVote():
		s.count(in, l)
	case !in.echoed.made:
		// That goes for a decided body from another member too. It may be the
		// sender's proposal, which icp2p will not deliver a second time.
		s.echo(in, d.ID, d.Body)
	default:
		s.finish(in, d.Body)
	}
	s.advance(in)
}
