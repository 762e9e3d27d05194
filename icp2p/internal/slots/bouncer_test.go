package slots

import (
	"slices"
	"testing"
	"time"
)

func newGuardedInbox() *Inbox {
	hooks := quietInbox
	hooks.Questions = func() {}
	return NewInbox(roomy, hooks)
}

// judge checks whose offers the bouncer has yet to see, and accepts one peer's.
func judge(t *testing.T, in *Inbox, accepted *speaker, offers ...*speaker) {
	t.Helper()
	questions := in.Questions(nil, 9)
	if len(questions) != len(offers) {
		t.Fatalf("the bouncer gets %d questions, want %d", len(questions), len(offers))
	}
	for _, q := range questions {
		if !slices.ContainsFunc(offers, func(p *speaker) bool { return p.mirror.key == q.From }) {
			t.Fatalf("the bouncer is asked about an offer of peer %d", q.From[0])
		}
		in.Answer(q, accepted != nil && q.From == accepted.mirror.key, 0, 0)
	}
}

func TestOfferIsJudgedWhenItsTurnComes(t *testing.T) {
	in, m := newGuardedInbox(), sized("m", 50_000)
	silent, unwanted, honest := newSpeaker(t, in), newSpeaker(t, in), newSpeaker(t, in)
	silent.says(advertOf(m, 0, 1))
	judge(t, in, silent, silent)
	silent.isAsked("want 0@1")
	unwanted.says(advertOf(m, 0, 1))
	honest.says(advertOf(m, 0, 1))
	judge(t, in, nil)
	in.Tick(2 * time.Second)
	judge(t, in, honest, unwanted, honest)
	unwanted.isAsked("")
	honest.isAsked("want 0@1")
}

func TestBodyCountsOnlyUnderAnAcceptedOffer(t *testing.T) {
	for name, pushes := range map[string]bool{"pushed": true, "advertised": false} {
		in, m := newGuardedInbox(), sized("m", 100)
		unwanted, honest := newSpeaker(t, in), newSpeaker(t, in)
		unwanted.says(pushOf(m, 0, 1))
		if pushes {
			honest.says(pushOf(m, 0, 1))
		} else {
			honest.says(advertOf(m, 0, 1))
		}
		judge(t, in, honest, unwanted, honest)
		if !pushes {
			expectPool(t, in, "")
			honest.isAsked("want 0@1")
			honest.says(pushOf(m, 0, 1))
		}
		if d, ok := in.Take(); !ok || d.From != honest.mirror.key {
			t.Errorf("%s: delivered is %t, from peer %d", name, ok, d.From[0])
		}
	}
}

func TestRefusedOfferIsJudgedAnewWhenTheSourceIsRemoved(t *testing.T) {
	in, m := newGuardedInbox(), sized("m", 100)
	other, leaver := newSpeaker(t, in), newSpeaker(t, in)
	other.says(advertOf(m, 0, 1))
	leaver.says(pushOf(m, 0, 1))
	judge(t, in, leaver, other, leaver)
	leaver.mirror.Remove()
	judge(t, in, other, other)
	other.isAsked("want 0@1")
}

func TestReconsiderFollowsAMessageToAnotherPeer(t *testing.T) {
	in, m := newGuardedInbox(), sized("m", 50_000)
	first, second := newSpeaker(t, in), newSpeaker(t, in)
	first.says(advertOf(m, 0, 1))
	judge(t, in, nil, first)
	in.Reconsider(true)
	second.says(advertOf(m, 0, 1))
	first.says(deletion(0, 2))
	judge(t, in, second, second)
	second.isAsked("want 0@1")
}
