package command

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/internal/arp"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/tc"
	"github.com/slotcast/slotcast/testbed/internal/runner/hosts"
)

// newContainerCommand holds what the Docker and Kubernetes runners start in
// containers besides instances.
func newContainerCommand() *cobra.Command {
	var wait time.Duration
	station := &cobra.Command{
		Use: "station", Short: "Coordinate the run that the environment describes", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			env, err := syncsvc.ReadEnv(os.Getenv)
			if err != nil {
				return usageError(err)
			}
			listener, err := net.Listen("tcp", ":"+syncsvc.DefaultPort)
			if err != nil {
				return err
			}
			return hosts.RunStation(cmd.Context(), listener, env, wait)
		},
	}
	station.Flags().DurationVar(&wait, "wait", hosts.DefaultWait, "`TIME` within which the instances must arrive")
	cmd := &cobra.Command{Use: "container", Short: "Parts of the Docker and Kubernetes runners", Hidden: true}
	cmd.AddCommand(station,
		&cobra.Command{Use: "sync", Short: "Be the sync service", Args: cobra.NoArgs, RunE: serveSync},
		&cobra.Command{Use: "netem", Short: "Fail unless netem works here", Args: cobra.NoArgs, RunE: tryNetem},
		&cobra.Command{
			Use: "arp", Short: "Print how many entries the kernel's ARP table holds", Args: cobra.NoArgs,
			Run: func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), arp.Limit()) },
		},
	)
	return cmd
}

func serveSync(cmd *cobra.Command, _ []string) error {
	listener, err := net.Listen("tcp", ":"+syncsvc.DefaultPort)
	if err != nil {
		return err
	}
	server, err := syncsvc.Serve(listener, syncsvc.ServerConfig{Token: os.Getenv(syncsvc.TokenVariable)})
	if err != nil {
		return err
	}
	<-cmd.Context().Done()
	return server.Close()
}

// tryNetem shapes the container's own interface for a moment, as an instance
// would. Unlike tc.Probe it takes no more than NET_ADMIN.
func tryNetem(*cobra.Command, []string) error {
	addrs, err := net.InterfaceAddrs()
	if err != nil {
		return err
	}
	for _, addr := range addrs {
		own, err := netip.ParsePrefix(addr.String())
		if err != nil || !own.Addr().IsGlobalUnicast() {
			continue
		}
		link, err := tc.OpenInterface(own.Addr())
		if err != nil {
			return err
		}
		err = link.SetShape(tc.Shape{Paths: map[netip.AddrPort]tc.Path{netip.AddrPortFrom(own.Addr(), 1): {Delay: time.Millisecond}}})
		return errors.Join(err, link.Close())
	}
	return errors.New("the container has no network to shape")
}
