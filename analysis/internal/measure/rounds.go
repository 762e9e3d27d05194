package measure

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// Rounds is what a closed loop achieved. Package analysis defines each field.
type Rounds struct {
	Committed      int64   `json:"committed"`
	TimedOut       int64   `json:"timed_out"`
	Interval       Latency `json:"interval_ms"`
	Finality       Latency `json:"finality_ms"`
	BytesPerSecond float64 `json:"bytes_per_second"`
	// LongestHalt and Resume are infinite if the chain never went on.
	LongestHalt Number `json:"longest_halt_ms"`
	Resume      Number `json:"resume_ms"`
	// Spent is the mean for each committed round.
	Spent Spent `json:"spent_ms"`

	// Height is the number of committed rounds over time.
	Height Series `json:"-"`
}

// Spent divides up the time from one commit to the next.
type Spent struct {
	Block    Number   `json:"block"`
	Votes    []Number `json:"votes"`
	Timeouts Number   `json:"timeouts"`
}

// A round is what all the nodes' journals say of one.
type round struct {
	// blocks has each proposer's first, and proposed is the time of the earliest.
	blocks   []pair
	proposed time.Duration
	// reached has, for each phase, when the nodes reached it.
	reached  []map[int]time.Duration
	timedOut bool
}

// takeStep takes a node's record of a round. It reports false if the scenario has no such step.
func (a *analyzer) takeStep(node int, r journal.Record, at time.Duration) bool {
	rules := a.spec.Rounds
	if rules == nil || int(r.Class) > rules.Votes {
		return false
	}
	if a.rounds[r.Seq] == nil {
		a.rounds[r.Seq] = &round{proposed: Forever, reached: make([]map[int]time.Duration, rules.Votes+1)}
	}
	switch round := a.rounds[r.Seq]; r.Kind {
	case journal.Proposed:
		round.proposed = min(round.proposed, at)
		if !slices.ContainsFunc(round.blocks, func(p pair) bool { return p.sender == node }) {
			round.blocks = append(round.blocks, pair{sender: node, seq: uint64(r.Size)})
		}
	case journal.Reached:
		if round.reached[r.Class] == nil {
			round.reached[r.Class] = map[int]time.Duration{}
		}
		if _, again := round.reached[r.Class][node]; !again {
			round.reached[r.Class][node] = at
		}
	default:
		round.timedOut = true
	}
	return true
}

// nth returns when so many nodes had reached a phase, or when the last one did.
func (r *round) nth(phase, nodes int) time.Duration {
	times := slices.Sorted(maps.Values(r.reached[phase]))
	if len(times) == 0 {
		return Forever
	}
	return times[min(nodes, len(times))-1]
}

// committed returns when the median node did, among those that did.
func (r *round) committed() time.Duration {
	last := len(r.reached) - 1
	return r.nth(last, (len(r.reached[last])+1)/2)
}

type commit struct {
	*round
	number uint64
	at     time.Duration
}

func (a *analyzer) reportRounds() {
	rules := a.spec.Rounds
	if rules == nil {
		return
	}
	result, end := &Rounds{Height: Series{{}}}, min(a.end(), a.spec.Duration)
	var commits []commit
	for number, r := range a.rounds {
		if at := r.committed(); at <= end && r.proposed != Forever {
			commits = append(commits, commit{r, number, at})
		} else if r.timedOut {
			result.TimedOut++
		}
	}
	slices.SortFunc(commits, func(a, b commit) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.number, b.number)) })
	var intervals, finalities Histogram
	for i, c := range commits {
		if i > 0 {
			intervals.add(c.at-commits[i-1].at, 1)
		}
		finalities.add(c.at-c.proposed, 1)
		result.BytesPerSecond += float64(a.committedBlocks(c.round) * rules.Size)
		result.Height = append(result.Height, Point{c.at.Seconds(), float64(i)}, Point{c.at.Seconds(), float64(i + 1)})
	}
	result.Committed, result.Interval, result.Finality = int64(len(commits)), intervals.latency(), finalities.latency()
	result.Height = append(result.Height, Point{end.Seconds(), float64(len(commits))})
	if end > 0 {
		result.BytesPerSecond = math.Round(result.BytesPerSecond / end.Seconds())
	}
	result.Spent = a.spent(commits, end)
	result.LongestHalt, result.Resume = a.halts(commits, end)
	a.run.Rounds = result
}

// committedBlocks counts, in a DAG, those that reached a quorum, also after the
// commit: a later block would refer to them.
func (a *analyzer) committedBlocks(r *round) (count int) {
	if a.spec.Rounds.Shape != scenario.DAG {
		return 1
	}
	for _, block := range r.blocks {
		if m, _ := a.tables[block.sender].find(block.seq); m != nil && int(m.holders) >= a.ledgers[0].quorum {
			count++
		}
	}
	return count
}

// spent gives each moment to the phase that a quorum had not yet reached, or to
// the timeouts if the round had outlasted its own or was one that never committed.
func (a *analyzer) spent(commits []commit, end time.Duration) Spent {
	rules, quorum := a.spec.Rounds, 2*a.spec.Nodes/3+1
	phases := make([]time.Duration, rules.Votes+1)
	var now time.Duration
	var next uint64
	for _, c := range commits {
		if c.number > next {
			now = min(max(now, c.proposed), c.at)
		}
		deadline := min(max(now, c.proposed)+rules.Timeout, c.at)
		for phase := range phases {
			until := deadline
			if phase < rules.Votes {
				until = min(max(c.nth(phase, quorum), now), deadline)
			}
			phases[phase] += until - now
			now = until
		}
		now, next = c.at, max(next, c.number+1)
	}
	// The last round is cut short by the end, unless the chain had halted.
	if a.halted(now, end) {
		now = end
	}
	mean := func(d time.Duration) Number { return Number(roundTo(float64(millis(d))/float64(len(commits)), 1e3)) }
	spent := Spent{Block: mean(phases[0]), Votes: []Number{}}
	for phase, took := range phases {
		now -= took
		if phase > 0 {
			spent.Votes = append(spent.Votes, mean(took))
		}
	}
	spent.Timeouts = mean(now)
	return spent
}

// halted reports whether a chain that waits from one time to another has missed a timeout.
func (a *analyzer) halted(from, to time.Duration) bool {
	return to-from > a.spec.Rounds.Timeout+a.spec.Rounds.MinInterval
}

// halts returns the longest time without a commit, and the longest from a fault's
// end to the next. A wait that the end cuts short counts as infinite once it is
// longer than two timeouts, and is unknown before.
func (a *analyzer) halts(commits []commit, end time.Duration) (longest, resume Number) {
	wait := func(from time.Duration) Number {
		i, _ := slices.BinarySearchFunc(commits, from+1, func(c commit, t time.Duration) int { return cmp.Compare(c.at, t) })
		switch {
		case i < len(commits):
			return millis(commits[i].at - from)
		case a.halted(from+a.spec.Rounds.Timeout, end):
			return never
		}
		return unknown
	}
	longest, resume = wait(0), unknown
	for _, c := range commits {
		longest = larger(longest, wait(c.at))
	}
	for _, w := range a.spec.MemberWindows(a.run.Seed) {
		resume = larger(resume, wait(w.End()))
	}
	return longest, resume
}
