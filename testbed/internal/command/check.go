package command

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/slotcast/slotcast/icp2p"
)

// parallelChecks bounds the sockets that are open, and the handshakes that share
// this host's CPU while their round trips are measured.
const parallelChecks = 64

type checkVerdict string

const (
	checkPassed  checkVerdict = "ok"
	checkFailed  checkVerdict = "failed"
	checkSkipped checkVerdict = "skipped"
)

type memberCheck struct {
	Key     icp2p.Key    `json:"key"`
	Address string       `json:"address"`
	Verdict checkVerdict `json:"verdict"`
	RTT     *float64     `json:"rtt_ms"`
	Cause   string       `json:"cause,omitempty"`
}

func newCheckCommand() *cobra.Command {
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "check LIST",
		Short: "Check from this host that each member of a list answers as itself",
		Long: `Ask the node at each address in LIST to prove that it has the member's key, and
print the round trip or the cause of the failure. This needs no key and does not
disturb the nodes. Members without an address are skipped.

A line of LIST is KEY [HOST:PORT] [follower], and # begins a comment.
icp2p.LoadMembers reads the same file. The exit status is 0 if all that have an
address passed, 1 if one did not, and 2 for a bad list.`,
		Example: `  slotcast check members.txt
  slotcast check members.txt --timeout 20s --json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if timeout <= 0 {
				return usageError(fmt.Errorf("--timeout is %v, and must be above zero", timeout))
			}
			members, err := icp2p.LoadMembers(args[0])
			if err != nil {
				return usageError(err)
			}
			if !slices.ContainsFunc(members, func(m icp2p.Member) bool { return m.Addr != "" }) {
				return usageError(fmt.Errorf("no member in %s has an address, so there is nothing to check", args[0]))
			}
			checks := checkMembers(cmd.Context(), members, timeout)
			if err := cmd.Context().Err(); err != nil {
				return fmt.Errorf("the check was interrupted: %w", err)
			}
			if err := output(cmd, versioned("members", checks), func(w io.Writer) error { return writeChecks(w, checks) }); err != nil {
				return err
			}
			return judgeChecks(checks)
		},
	}
	cmd.Flags().DurationVar(&timeout, "timeout", 5*time.Second, "give each member this `DURATION` to answer")
	return cmd
}

func checkMembers(ctx context.Context, members []icp2p.Member, timeout time.Duration) []memberCheck {
	var running errgroup.Group
	running.SetLimit(parallelChecks)
	checks := make([]memberCheck, len(members))
	for i, m := range members {
		c := &checks[i]
		*c = memberCheck{Key: m.Key, Address: m.Addr}
		if m.Addr == "" {
			c.Verdict, c.Cause = checkSkipped, whySkipped(m, members)
			continue
		}
		running.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, timeout)
			defer cancel()
			if rtt, err := icp2p.CheckMember(ctx, m); err != nil {
				c.Verdict, c.Cause = checkFailed, strings.TrimPrefix(err.Error(), "dialling "+m.Addr+": ")
			} else {
				c.Verdict, c.RTT = checkPassed, new(float64(rtt.Microseconds())/1000)
			}
			return nil
		})
	}
	_ = running.Wait() // Each check keeps its own error.
	return checks
}

func whySkipped(m icp2p.Member, members []icp2p.Member) string {
	alike := func(other icp2p.Member) bool { return other.Key != m.Key && other.Addr == "" && !other.Follower }
	if !m.Follower && slices.ContainsFunc(members, alike) {
		return "it has no address, and cannot hear the other members that have none"
	}
	return "it has no address, and dials by itself"
}

func writeChecks(w io.Writer, checks []memberCheck) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	oneLine := strings.NewReplacer("\n", "; ", "\t", " ")
	for _, c := range checks {
		detail := printable(oneLine.Replace(c.Cause))
		if c.RTT != nil {
			detail = fmt.Sprintf("%.1f ms", *c.RTT)
		}
		fmt.Fprintf(table, "%s\t%v\t%s\t%s\n", c.Verdict, c.Key, cmp.Or(c.Address, "-"), detail)
	}
	return table.Flush()
}

func judgeChecks(checks []memberCheck) error {
	count := map[checkVerdict]int{}
	for _, c := range checks {
		count[c.Verdict]++
	}
	if failed := count[checkFailed]; failed > 0 {
		return fmt.Errorf("%d of %d addresses failed the check", failed, failed+count[checkPassed])
	}
	return nil
}
