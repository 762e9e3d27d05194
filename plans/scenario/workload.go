package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Arrivals say how the messages of a workload are spread over time.
type Arrivals string

// The kinds of arrivals. The zero value is Steady.
const (
	// Steady messages come at fixed intervals.
	Steady Arrivals = "steady"
	// Poisson messages come independently of each other, at the same mean rate.
	Poisson Arrivals = "poisson"
)

// A Workload is one class of messages.
type Workload struct {
	// Name is what reports call the class. Scenario.ClassName fills in an empty one.
	Name string
	// Size is the length of a message in bytes.
	Size int
	// SizeTo, unless zero, spreads the lengths evenly from Size up to this.
	SizeTo int
	// Rate is the number of messages a second from each sender.
	Rate     float64
	Arrivals Arrivals
	// Rotate makes the senders take turns, and Rate and RampTo those of all of
	// them together. Scenario.PerSender gives one sender's part.
	Rotate bool
	// First is the sender whose turn comes first. If it is nil, the seed picks
	// one, unless a Phase fixes the schedule: then it is the first of Senders.
	First *int
	// Phase is the part of a period that passes before the first message. If it
	// is zero, the seed picks one for each sender, or with Rotate for them all.
	Phase float64
	// RampTo is the rate at the end of production, reached in a straight line
	// from Rate. Zero keeps the rate constant.
	RampTo float64
	// Warmup is the time from the start whose messages no latency counts.
	Warmup time.Duration
	// Push sends large messages at once rather than by advert and download.
	Push bool
	// Relay makes receivers rebroadcast what they receive. A scenario's
	// SideWorkload has the same value as its Workload.
	Relay bool
	// Priority puts the class ahead of those with a lower one, on a backend that has
	// priorities. That of the Rounds is zero.
	Priority int
	// Lifetime is the age at which a message is aborted. Zero is never.
	Lifetime time.Duration
	// Senders are the nodes that send. Nil is every honest node.
	Senders []int
	// Closed marks the classes that Scenario.Classes makes for the Rounds. They have
	// no schedule, and their Rate and Lifetime are guesses.
	Closed bool
}

// LargestSize returns the length that no message of the class exceeds.
func (w Workload) LargestSize() int { return max(w.Size, w.SizeTo) }

// MeanSize returns the mean length of the class's messages.
func (w Workload) MeanSize() int { return (w.Size + w.LargestSize()) / 2 }

// Classes returns the blocks and the votes of the Rounds, then Workload, SideWorkload
// and Workloads, as far as the scenario has them. There is at least one.
func (s *Scenario) Classes() []Workload {
	var classes []Workload
	for _, t := range s.workloadTables() {
		classes = append(classes, *t.Workload)
	}
	return classes
}

// ClassName returns the name of one of Classes, or else that of its table.
func (s *Scenario) ClassName(class int) string {
	t := s.workloadTables()[class]
	return cmp.Or(t.Name, t.key)
}

// Priorities returns those of Classes, each once and the highest first.
func (s *Scenario) Priorities() []int {
	var priorities []int
	for _, w := range s.Classes() {
		priorities = append(priorities, w.Priority)
	}
	slices.Sort(priorities)
	slices.Reverse(priorities)
	return slices.Compact(priorities)
}

// A workloadTable is a class and its place in a scenario file.
type workloadTable struct {
	*Workload
	// key is as in an error, and header as between a file's brackets.
	key, header string
}

func (s *Scenario) workloadTables() []workloadTable {
	return append(s.roundTables(), s.openTables()...)
}

// openTables returns the classes that follow a schedule.
func (s *Scenario) openTables() []workloadTable {
	var tables []workloadTable
	if s.Workload.Size != 0 || s.Workload.Rate != 0 || len(s.Workloads) == 0 && s.Rounds == nil {
		tables = append(tables, workloadTable{&s.Workload, workloadKey, workloadKey})
	}
	if s.SideWorkload != nil {
		tables = append(tables, workloadTable{s.SideWorkload, sideWorkloadKey, sideWorkloadKey})
	}
	for i := range s.Workloads {
		tables = append(tables, workloadTable{&s.Workloads[i], itemKey(workloadsKey, i), "[" + workloadsKey + "]"})
	}
	return tables
}

// PerSender returns one of Classes with the rates that each of its senders has,
// which differ from w's only if they take turns.
func (s *Scenario) PerSender(w Workload) Workload {
	if w.Rotate {
		senders := float64(len(s.SendersOf(w)))
		w.Rate, w.RampTo, w.Rotate = w.Rate/senders, w.RampTo/senders, false
	}
	return w
}

// SendersOf returns the senders of one of Classes, in the order of their turns.
func (s *Scenario) SendersOf(w Workload) []int {
	if w.Senders == nil {
		return s.HonestNodes()
	}
	return w.Senders
}

// Senders returns the nodes that send anything, in ascending order.
func (s *Scenario) Senders() []int {
	var senders []int
	for _, w := range s.Classes() {
		senders = append(senders, s.SendersOf(w)...)
	}
	slices.Sort(senders)
	return slices.Compact(senders)
}

// RateAt returns the rate of each sender of the first class at time t of
// production.
func (s *Scenario) RateAt(t time.Duration) float64 {
	return s.PerSender(s.Classes()[0]).rateAt(t, s.Duration)
}

// OfferedAt returns the payload bytes a second that all senders together offer
// at time t of production. Every other honest node should receive each byte.
func (s *Scenario) OfferedAt(t time.Duration) float64 {
	var total float64
	for _, w := range s.Classes() {
		total += s.PerSender(w).rateAt(t, s.Duration) * float64(w.MeanSize()) * float64(len(s.SendersOf(w)))
	}
	return total
}

// MostSends returns a number that no Seq of any node reaches, whatever the seed.
func (s *Scenario) MostSends() uint64 { return s.MostScheduled() + s.mostOfRounds() }

// MostScheduled returns such a number for Sends alone. The messages of the Rounds
// count on from it.
func (s *Scenario) MostScheduled() uint64 {
	var most uint64
	for _, t := range s.openTables() {
		most += uint64(t.atMost(s.PerSender(*t.Workload).messages(s.Duration))) + 2
	}
	return most
}

func (w Workload) finalRate() float64 { return cmp.Or(w.RampTo, w.Rate) }

func (w Workload) peakRate() float64 { return max(w.Rate, w.RampTo) }

func (w Workload) rateAt(t, duration time.Duration) float64 {
	if t < 0 || t > duration {
		return 0
	}
	return w.Rate + (w.finalRate()-w.Rate)*t.Seconds()/duration.Seconds()
}

// messages returns how many messages one sender produces on average.
func (w Workload) messages(duration time.Duration) float64 {
	return (w.Rate + w.finalRate()) / 2 * duration.Seconds()
}

// atMost bounds a count of messages that has this mean. Poisson arrivals pass
// the bound less than once in 10^14 times.
func (w Workload) atMost(mean float64) float64 {
	if w.Arrivals != Poisson {
		return mean
	}
	return mean + 8*math.Sqrt(mean) + 16
}

func (w *Workload) sideFields() []field {
	return []field{
		bind("name", &w.Name, texts).onlyIf(w.Name != ""),
		bind("size", &w.Size, messageSizes).needed(),
		bind("size_to", &w.SizeTo, zeroIs("constant", messageSizes)).onlyIf(w.SizeTo != 0),
		bind("rate", &w.Rate, rates).needed(),
		bind("ramp_to", &w.RampTo, zeroIs("constant", rates)).onlyIf(w.RampTo != 0),
		bind("arrivals", &w.Arrivals, oneOf("kind of arrivals", []Arrivals{Steady, Poisson})).onlyIf(w.Arrivals != ""),
		bind("senders", &w.Senders, nodeLists).onlyIf(w.Senders != nil),
		bind("rotate", &w.Rotate, booleans).onlyIf(w.Rotate),
		// Written even if random, since a recorded scenario without it means something else.
		bind("first", &w.First, leaders).onlyIf(w.Rotate && w.Phase == 0 || w.First != nil),
		bind("phase", &w.Phase, fractions).onlyIf(w.Phase != 0),
		bind("warmup", &w.Warmup, durations).onlyIf(w.Warmup != 0),
		bind("lifetime", &w.Lifetime, zeroIs("never", durations)).onlyIf(w.Lifetime != 0).otherwise(`"never"`),
		bind("push", &w.Push, booleans),
		bind("priority", &w.Priority, integers).onlyIf(w.Priority != 0),
	}
}

func (w *Workload) fields() []field {
	return append(w.sideFields(), bind("relay", &w.Relay, booleans))
}

func (t workloadTable) fields() []field {
	if t.key == sideWorkloadKey {
		return t.sideFields()
	}
	return t.Workload.fields()
}

func (s *Scenario) readWorkloads(r *reader, document value) {
	items := r.items(document, workloadsKey)
	s.readRounds(r, document)
	if document.has([]string{workloadKey}) || len(items) == 0 && s.Rounds == nil {
		if s.Rounds != nil && !document.has([]string{workloadKey, "rate"}) {
			r.fail(workloadKey+".rate", errors.New("this key is required, since [workload] is a class of its own; to change the blocks, set rounds.size"))
		}
		if len(items) > 0 && !document.has([]string{workloadKey, "size"}) {
			r.fail(workloadKey+".size", errors.New("this key is required, since [workload] is a class of its own; to change one of [[workloads]], set workloads.NAME.KEY"))
		}
		s.Workload.Push = true
		r.section(document, workloadKey, s.Workload.fields())
		if r.err == nil {
			// All zeros would be taken for a table that is not there.
			r.err = checkSize(workloadKey+".size", s.Workload.Size)
		}
	}
	if document.has([]string{sideWorkloadKey}) {
		s.SideWorkload = &Workload{Push: true, Relay: s.Workload.Relay}
		r.section(document, sideWorkloadKey, s.SideWorkload.sideFields())
	}
	for i, item := range items {
		s.Workloads = append(s.Workloads, Workload{Push: true})
		r.table(itemKey(workloadsKey, i), item, s.Workloads[i].fields())
	}
}

// keepOldTurns is for a recorded scenario. One that says nothing of who was
// first is from a release in which the first sender always was.
func (s *Scenario) keepOldTurns(document value) {
	for _, t := range s.openTables() {
		if t.Rotate && t.key == t.header && !document.has([]string{t.key, "first"}) {
			t.First = new(s.SendersOf(*t.Workload)[0])
		}
	}
}

func (s *Scenario) checkWorkloads() error {
	tables := s.workloadTables()
	if err := within(workloadsKey, len(tables), 1, maxClasses, strconv.Itoa); err != nil {
		return err
	}
	var names []string
	for class, t := range tables {
		name := s.ClassName(class)
		if t.key == roundsKey {
			names = append(names, name)
			continue
		}
		if err := cmp.Or(
			unless(t.Name != "" || t.key == t.header, t.key+".name", "this key is required"),
			optional(t.Name != "", about(t.key+".name", checkName(t.Name))),
			unless(!t.Closed, t.key, "only the rounds are a closed loop"),
			unless(!isIndex(name), t.key+".name", "a number stands for a workload's place in the list; add a word to the name"),
			unless(!slices.Contains(names, strings.ToLower(name)), t.key+".name", fmt.Sprintf("another workload is called %q too", name)),
			unless(t.key != sideWorkloadKey || t.Relay == s.Workload.Relay, t.key, "both workloads must agree on relay"),
			s.checkMessages(t.key, *t.Workload),
			s.checkTiming(t.key, *t.Workload),
		); err != nil {
			return err
		}
		names = append(names, strings.ToLower(name))
	}
	return cmp.Or(
		unless(len(s.Priorities()) <= maxPriorities, workloadsKey,
			fmt.Sprintf("there are %d different priorities, above the limit of %d", len(s.Priorities()), maxPriorities)),
		unless(s.MostSends() <= math.MaxUint32, workloadsKey, "a node would send over 4 billion messages; lower the rates or the duration"),
	)
}

func (s *Scenario) checkMessages(key string, w Workload) error {
	return cmp.Or(
		checkSize(key+".size", w.Size),
		optional(w.SizeTo != 0, cmp.Or(
			checkSize(key+".size_to", w.SizeTo),
			unless(w.SizeTo >= w.Size, key+".size_to", "the largest size is below "+key+".size, which is the smallest"))),
		optional(w.Lifetime != 0, checkTime(key+".lifetime", w.Lifetime, time.Millisecond, MaxDuration)),
		optional(w.Senders != nil, s.checkHonest(key+".senders", w.Senders)),
	)
}

func (s *Scenario) checkTiming(key string, w Workload) error {
	count, who := w.messages(s.Duration), "a node"
	if w.Rotate {
		who = "the group"
	}
	return cmp.Or(
		unless(w.Phase >= 0 && w.Phase < 1, key+".phase", "a part of a period is below 1, and not negative"),
		optional(w.Arrivals != "", checkChoice(key+".arrivals", "kind of arrivals", w.Arrivals, []Arrivals{Steady, Poisson})),
		unless(w.Phase == 0 || w.Arrivals != Poisson, key+".phase", "Poisson arrivals have no period; remove one of the two keys"),
		unless(w.First == nil || w.Rotate, key+".first", "nobody is first unless the senders take turns; set rotate = true"),
		unless(w.First == nil || slices.Contains(s.SendersOf(w), *w.First), key+".first", "this node is not one of the workload's senders"),
		checkRate(key+".rate", w.Rate),
		optional(w.RampTo != 0, checkRate(key+".ramp_to", w.RampTo)),
		unless(count >= 1-1e-9, key+".rate", who+" would send less than one message in "+FormatDuration(s.Duration)+"; raise the rate or the duration"),
		unless(count <= MaxMessages, key+".rate", fmt.Sprintf("%s would send %.0f messages, above the limit of %d", who, count, MaxMessages)),
		checkTime(key+".warmup", w.Warmup, 0, MaxDuration),
		unless(w.Warmup < s.Duration, key+".warmup", "the warm-up is a part of the duration of "+FormatDuration(s.Duration)+", and would leave nothing to measure"),
		unless((w.rateAt(w.Warmup, s.Duration)+w.finalRate())/2*(s.Duration-w.Warmup).Seconds() >= 1-1e-9, key+".warmup",
			who+" would send less than one message after the warm-up; shorten it, or raise the rate or the duration"),
	)
}
