package compat

import (
	"bytes"
	"crypto/ed25519"
	"encoding/gob"
	"errors"
	"maps"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/compat/driver"
)

// patience is far more than anything takes, since the host may be busy.
const patience = time.Minute

// A host is a member's key and socket, which outlive its processes.
type host struct {
	icp2p.Member
	private ed25519.PrivateKey
	conn    *net.UDPConn
	uplink  int64 // that its nodes are told, if not zero
}

// newHosts returns hosts in the order of their keys, so each leads those after it.
func newHosts(t *testing.T, count int) []host {
	hosts := make([]host, count)
	for i := range hosts {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		key := icp2p.GenerateKey()
		hosts[i] = host{icp2p.Member{Key: icp2p.KeyOf(key), Addr: conn.LocalAddr().String()}, key, conn, 0}
	}
	slices.SortFunc(hosts, func(a, b host) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	return hosts
}

// A process is a running driver.
type process struct {
	expected string // a reason for rejections that the test brings about
	host
	version
	t        *testing.T
	commands *gob.Encoder
	states   *gob.Decoder
	kill     func()
}

var oneClient = []icp2p.ClientConfig{{Name: driver.Client}}

func (h host) start(t *testing.T, v version, clients []icp2p.ClientConfig, peers ...icp2p.Member) *process {
	t.Helper()
	socket, err := h.conn.File()
	check(t, err)
	defer socket.Close()
	var log strings.Builder
	cmd := exec.Command(v.program)
	cmd.Env = append(os.Environ(), driverEnv+"=1", "GORACE=halt_on_error=1")
	cmd.ExtraFiles, cmd.Stderr = []*os.File{socket}, &log
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	check(t, errors.Join(inErr, outErr, cmd.Start()))
	p := &process{host: h, version: v, t: t, commands: gob.NewEncoder(in), states: gob.NewDecoder(out)}
	p.kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // it may have failed already
		_ = cmd.Wait()
	})
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			t.Logf("the %s node %v logged:\n%s", v.name, h.Key, &log)
		}
	})
	check(t, p.commands.Encode(driver.Setup{Key: h.private, Members: peers, Clients: clients, Uplink: h.uplink}))
	p.look()
	return p
}

// do gives a command. It fails once the node has rejected anything, because
// the reconnect that follows would hide a frame that it did not understand.
func (p *process) do(action driver.Action, messages ...driver.Message) (state driver.State) {
	p.t.Helper()
	defer time.AfterFunc(patience, p.kill).Stop()
	for _, m := range messages {
		state = driver.State{}
		if err := errors.Join(p.commands.Encode(driver.Command{Action: action, Message: m}), p.states.Decode(&state)); err != nil {
			p.t.Fatalf("the %s node has ended or hung: %v", p.name, err)
		}
		for _, reason := range state.Rejections {
			if !strings.HasPrefix(reason, "too_many_") && reason != p.expected { // The former come of a busy host.
				p.t.Fatalf("the %s node rejected a peer: %s", p.name, reason)
			}
		}
	}
	return state
}

func (p *process) look() driver.State {
	p.t.Helper()
	return p.do(driver.Look, driver.Message{})
}

// await looks at the node until it is as wanted, and watches its peers for
// rejections meanwhile.
func (p *process) await(what string, ready func(driver.State) bool, peers ...*process) {
	p.t.Helper()
	poll := time.Tick(20 * time.Millisecond)
	for deadline := time.Now().Add(patience); ; <-poll {
		state := p.look()
		for _, peer := range peers {
			peer.look()
		}
		if ready(state) {
			return
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("the %s node should have %s, but has %d peers and %q", p.name, what, state.Connected, slices.Sorted(maps.Keys(state.Unvalidated)))
		}
	}
}

// awaitPool waits until the unvalidated pool is exactly these messages, all
// from one sender.
func (p *process) awaitPool(from icp2p.Key, messages []driver.Message, peers ...*process) {
	p.t.Helper()
	want := map[string]icp2p.Key{}
	for _, m := range messages {
		want[m.Label] = from
	}
	what := "[" + strings.Join(slices.Sorted(maps.Keys(want)), ", ") + "] from " + from.String()
	p.await(what, func(s driver.State) bool { return maps.Equal(s.Unvalidated, want) }, peers...)
}

// holds waits until the unvalidated pool is exactly these messages of a peer.
func (p *process) holds(from *process, messages ...driver.Message) {
	p.t.Helper()
	p.awaitPool(from.Key, messages, from)
}

// connected waits for a first connection, so that what is broadcast next
// travels as an update and not in the resync.
func (p *process) connected(peers int) {
	p.t.Helper()
	p.await("all its peers", func(s driver.State) bool { return s.Connected == peers })
}
