// Package instance is the one program that every runner starts, once for each
// node of a run.
//
// An instance meets the others through the sync service, learns its index,
// publishes its key and address, shapes its link and measures the round trip.
// It then starts its node as a child process, so that a crash is a real SIGKILL
// and the node's CPU and memory are its own, follows the fault schedule, and
// waits out the drain. What it leaves in its folder is all that analysis needs.
//
// The child is this same executable with the single argument NodeArgument, so a
// program that calls Run must hand that case to NodeMain, as Dispatch does.
//
// Beyond the first 13, the nodes start one after another, so that handshakes do not
// starve each other on a host with few cores. Production begins 0.4 s, plus 10 ms for
// each node, after the last is ready. Each instance estimates its clock's offset from
// node 0's by the fastest of 16 exchanges, so the error is at most half of that round
// trip.
package instance

import (
	"context"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
)

// DefaultPatience is how long an instance waits for the others at each step.
const DefaultPatience = 60 * time.Second

// The variables from which Config.Name and Config.Host are taken.
const (
	NameVariable = "SLOTCAST_NAME"
	HostVariable = "SLOTCAST_HOST"
)

// Config is what an instance runs with.
type Config struct {
	// Env leads to the sync service and the folders. Its Params are not read.
	Env syncsvc.Env
	Params
	// Stdout takes Testground's event lines.
	Stdout io.Writer
	// Name, if set, is what the runner calls the instance, such as its pod. A
	// Status tells which node it has become.
	Name string
	// Host, if set, names the machine in the results.
	Host string

	// IP is the node's address. The default is this host's address within
	// Env.Subnet, or else the one that leads to the sync service, or else
	// loopback.
	IP netip.Addr
	// OpenLink, if set, supplies the link in place of Params.Shaper. A nil Link
	// selects the socket shaper.
	OpenLink func(ctx context.Context, client *syncsvc.Client) (Link, error)
	// MetricsSocket, if set, is a listening TCP socket on which to serve
	// Params.Metrics. It reaches into an instance with a network of its own.
	MetricsSocket *os.File

	// Arrival is how long to wait for the sync service and for the other
	// instances to join, and Patience how long to wait for them at each later
	// step. Zero means DefaultPatience.
	Arrival, Patience time.Duration

	// AfterRun, if set, is called once the instance's folder is complete or the
	// run has failed, and before the outcome is announced. Its error fails the
	// instance. Its context outlasts the run's, so give waits a deadline.
	AfterRun func(ctx context.Context, result Result) error
}

// A Result is how an instance's part of the run went.
type Result struct {
	Client *syncsvc.Client
	Index  int
	// Dir is the instance's folder, below Env.OutputsPath.
	Dir string
	// Err is nil if the run came to its end.
	Err error
}

// ConfigFromEnv returns the configuration that a runner put into the
// environment, with Params.Encode and Env.Environ.
func ConfigFromEnv(getenv func(string) string) (Config, error) {
	env, err := syncsvc.ReadEnv(getenv)
	if err != nil {
		return Config{}, err
	}
	params, err := DecodeParams(env.Params)
	return Config{Env: env, Params: params, Stdout: os.Stdout, Name: getenv(NameVariable), Host: getenv(HostVariable)}, err
}
