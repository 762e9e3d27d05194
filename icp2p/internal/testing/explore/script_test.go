package explore

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// Members are named by capitals, the Byzantine ones from X on, and messages by
// small letters.
const (
	memberNames  = "ABCDXYZ"
	messageNames = "uvw"
	maxMembers   = len(memberNames)
	maxMessages  = len(messageNames)
	maxSlots     = 2
)

// A script is one case: who is there, and all that each may do.
type script struct {
	name     string
	version  wire.Version // of every connection; zero is V5
	slots    int
	bytes    int64               // of a table; zero is room for all messages
	messages []*message          // in the order of their names
	links    string              // such as "AB ZB"
	honest   map[byte]*client    // by name
	liars    map[string]*villain // by link: "ZB" is what Z may send to B

	cuts   int    // of links between honest members
	safe   string // a link that is never cut, where another is like it
	waits  bool   // any member may at any time wait until all its timeouts have passed
	pauses int    // how often each may wait just long enough to miss a relay's shards

	ordered  bool // see order_test.go
	receipts bool // are sent, and must in the end tell each sender all; they multiply the states

	relays  bool
	away    string // these members do not answer, so they get no shards to pass on
	lossy   bool   // packets have been lost, so parcels overtake each other
	reaches sights // what must happen somewhere in the case

	// These leave out interleavings, where relays would make them too many.
	prompt  bool // every writer runs as soon as it has work
	patient bool // time passes only while the honest members have nothing else to do

	// These promise more than G1, and hold only in some cases.
	resumes    bool // no piece is sent twice; needs a case without aborts
	redelivers bool // each addition is delivered at most once, and the last at least once; needs one sender a name
}

// A client is what an honest member's application may do.
type client struct {
	calls     [][]call // at any time, one of the next list
	holds     string   // these messages are on disk, and the case begins with its restart
	crashes   int
	takes     bool // messages out of its pool
	perSender bool
	doubts    string // its bouncer refuses these messages, until it changes its mind
}

// A villain is a Byzantine member, as one victim sees it.
type villain struct {
	lies  []lie // at any time, any of these
	tells int   // how many in all
	slow  bool  // it may leave what it is sent unread, which otherwise leaves at once

	takesNoRuns, takesNoParcels bool // so that they wait for ever
	blameless                   bool // an honest member might send all that it does
}

// A call is one edit of the validated pool.
type call struct {
	abort, add string // messages
	to         string // members; empty is everybody
	resend     bool
}

func inOrder(calls ...call) (lists [][]call) {
	for _, c := range calls {
		lists = append(lists, []call{c})
	}
	return lists
}

func anyOf(times int, calls ...call) [][]call { return slices.Repeat([][]call{calls}, times) }

// A message has its name for a label.
type message struct {
	slots.Message
	index int
	// These stand for the body once it has crossed the wire, intact or not.
	arrived, spoilt []byte
}

func newMessage(name byte, size int, push bool) *message {
	body, spoilt := make([]byte, size), make([]byte, size)
	random := rand.NewChaCha8([32]byte{name})
	_, _ = random.Read(body)   // never fails
	_, _ = random.Read(spoilt) // never fails
	hashed, err := slots.NewMessage(broadcast.Message{Label: []byte{name}, Body: body, Push: push}, wire.Limits{MessageBytes: size})
	if err != nil {
		panic(err)
	}
	return &message{hashed, messageIndex(name), slices.Clone(body), spoilt}
}

func (m *message) piece(index uint32, spoilt bool) wire.Piece {
	body := m.arrived
	if spoilt {
		body = m.spoilt
	}
	start, end := wire.Span{First: index, End: index + 1}.Bounds(len(body))
	return wire.Piece{Index: index, Bytes: body[start:end], Shared: true}
}

func messageIndex(name byte) int     { return strings.IndexByte(messageNames, name) }
func memberIndex(name byte) int      { return strings.IndexByte(memberNames, name) }
func keyOf(member int) broadcast.Key { return broadcast.Key{memberNames[member]} }

func senderOf(tag wire.Tag) int { return memberIndex(tag.Sender()[0]) }

// taggedMessage returns the message that a tag's plan is for.
func (s *script) taggedMessage(tag wire.Tag) int {
	return slices.IndexFunc(s.messages, func(m *message) bool {
		plan := wire.Plan{Advert: wire.Frame{Digest: m.Digest}}
		return plan.Salt(keyOf(senderOf(tag))) == wire.Salt(tag[:])
	})
}

func (s *script) messageOf(label []byte) *message { return s.messages[messageIndex(label[0])] }

func (s *script) limits() wire.Limits {
	l := wire.Limits{Slots: s.slots, Bytes: s.bytes}
	for _, m := range s.messages {
		l.MessageBytes = max(l.MessageBytes, len(m.Body))
		if s.bytes == 0 {
			l.Bytes += int64(len(m.Body) + maxMembers*len(broadcast.Key{}))
		}
	}
	return l
}

func (s *script) linked(a, b int) bool {
	x, y := memberNames[a:a+1], memberNames[b:b+1]
	return strings.Contains(s.links, x+y) || strings.Contains(s.links, y+x)
}

// villain returns nil for an honest peer. One that the script gives no lies is silent.
func (s *script) villain(peer, victim int) *villain {
	if s.honest[memberNames[peer]] != nil {
		return nil
	}
	if v := s.liars[string([]byte{memberNames[peer], memberNames[victim]})]; v != nil {
		return v
	}
	return new(villain)
}
