package command

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/hosts"
)

func newCoordinatorCommand() *cobra.Command {
	var flags suiteFlags
	var address string
	var wait time.Duration
	cmd := &cobra.Command{
		Use:   "coordinator [SCENARIO]",
		Short: "Run a scenario on instances that you start on other machines",
		Long: `Do what 'slotcast run' does, with one 'slotcast instance' for each node, which
you start wherever you like. The instances take part in every run, upload their
journals, and leave when the last run is over.

Beyond loopback, the coordinator and its instances need the same secret of at
least 16 characters in ` + syncsvc.TokenVariable + `. Their traffic is not encrypted.

The shaper auto means socket here. netem needs root, and one instance for each
network interface.`,
		Example: `  export ` + syncsvc.TokenVariable + `=$(openssl rand -hex 16)
  slotcast coordinator latency --scale paper --listen :5050`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(scenario.Names(), cobra.ShellCompDirectiveDefault),
		RunE: func(cmd *cobra.Command, args []string) error {
			name := append(args, scenario.Demo)[0]
			s, err := flags.load(cmd, name)
			if err != nil {
				return err
			}
			if _, err := flags.suite(cmd, s); err != nil {
				return err
			}
			if err := checkWait(wait); err != nil {
				return err
			}
			listener, err := net.Listen("tcp", address)
			if err != nil {
				return usageError(fmt.Errorf("--listen: %w", err))
			}
			c, err := hosts.NewCoordinator(listener, os.Getenv(syncsvc.TokenVariable), wait, notifier(cmd))
			if err != nil {
				return usageError(fmt.Errorf("%w: set %s here and on every instance", err, syncsvc.TokenVariable))
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Waiting up to %v for %d instances: slotcast instance --coordinator %s\n", wait, s.Instances(), reachable(listener.Addr()))
			return errors.Join(flags.executeScenario(cmd, s, c), c.Close())
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:"+syncsvc.DefaultPort, "`HOST:PORT` to listen on; :"+syncsvc.DefaultPort+" means every interface")
	cmd.Flags().DurationVar(&wait, "wait", hosts.DefaultWait, "`TIME` within which the instances must arrive")
	return cmd
}

func checkWait(wait time.Duration) error {
	if wait < time.Second {
		return usageError(fmt.Errorf("--wait is %v: give at least 1s", wait))
	}
	return nil
}

// reachable names a listener's address as an instance would.
func reachable(addr net.Addr) string {
	if tcp, ok := addr.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		return fmt.Sprint("THIS-HOST:", tcp.Port)
	}
	return addr.String()
}
