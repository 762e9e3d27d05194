//go:build unix

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// TestMain makes the test binary a replica when it is started as one. The
// replica inherits its socket, so that the port is still there after a crash.
func TestMain(m *testing.M) {
	if len(os.Args) != 3+replicas || os.Getenv("BFTLOG_REPLICA") == "" {
		os.Exit(m.Run())
	}
	index, _ := strconv.Atoi(os.Args[1])
	conn, err := net.FilePacketConn(os.NewFile(3, "socket"))
	if err != nil {
		log.Fatal(err)
	}
	go func() { // end with the test, however it ends
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	r := &replica{index: index, timeout: 150 * time.Millisecond}
	log.Fatal(run(context.Background(), r, os.Args[2], [replicas]string(os.Args[3:]), conn))
}

type line struct {
	replica      int
	event, state string
	height       uint64
}

// A cluster is four replica processes and what they have printed.
type cluster struct {
	t         *testing.T
	dir       string
	addrs     []string
	sockets   [replicas]*os.File
	processes [replicas]*exec.Cmd
	lines     chan line
	states    map[uint64]string
	last      [replicas]line
	restored  [replicas]uint64
}

func startCluster(t *testing.T) *cluster {
	c := &cluster{t: t, dir: t.TempDir(), lines: make(chan line), states: map[uint64]string{}}
	for i := range replicas {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		c.must(err)
		c.addrs = append(c.addrs, conn.LocalAddr().String())
		c.sockets[i], err = conn.File()
		c.must(err)
		c.must(conn.Close())
	}
	t.Cleanup(func() {
		for i := range replicas {
			c.kill(i)
			c.sockets[i].Close()
		}
	})
	for i := range replicas {
		c.start(i)
	}
	return c
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) start(i int) {
	cmd := exec.Command(os.Args[0], append([]string{strconv.Itoa(i), c.dir}, c.addrs...)...)
	cmd.Env = append(os.Environ(), "BFTLOG_REPLICA=1", "GORACE=halt_on_error=1")
	cmd.ExtraFiles, cmd.Stderr = c.sockets[i:i+1], os.Stderr
	_, err := cmd.StdinPipe()
	c.must(err)
	stdout, err := cmd.StdoutPipe()
	c.must(err)
	c.must(cmd.Start())
	c.processes[i] = cmd
	go func() {
		for scanner := bufio.NewScanner(stdout); scanner.Scan(); {
			var l line
			if _, err := fmt.Sscanf(scanner.Text(), "replica %d %s height %d", &l.replica, &l.event, &l.height); err != nil {
				continue
			}
			_, l.state, _ = strings.Cut(scanner.Text(), "height")
			select {
			case c.lines <- l:
			case <-c.t.Context().Done():
				return
			}
		}
	}()
}

func (c *cluster) kill(i int) {
	if cmd := c.processes[i]; cmd != nil {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // reports the signal
		c.processes[i] = nil
	}
}

// commit waits until every running replica has committed a block that many
// heights beyond the highest so far, and checks agreement on the way.
func (c *cluster) commit(heights uint64) {
	c.t.Helper()
	var goal uint64
	for _, l := range c.last {
		goal = max(goal, l.height+heights)
	}
	deadline := time.After(time.Minute)
	for i := range replicas {
		for c.processes[i] != nil && (c.last[i].height < goal || c.last[i].event != "committed") {
			select {
			case l := <-c.lines:
				if other, ok := c.states[l.height]; ok && other != l.state {
					c.t.Fatalf("replica %d has height%s, another has height%s", l.replica, l.state, other)
				}
				c.states[l.height], c.last[l.replica] = l.state, l
				if l.event == "restored" {
					c.restored[l.replica] = l.height
				}
			case <-deadline:
				c.t.Fatalf("replica %d did not reach height %d: %+v", i, goal, c.last)
			}
		}
	}
}

func TestTheLogGrowsWithAnyReplicaDownAndItCatchesUp(t *testing.T) {
	c := startCluster(t)
	c.commit(1)
	for i := range replicas {
		c.kill(i)
		c.commit(2*checkpointInterval + replicas)
		left := c.last[i].height
		c.start(i)
		c.commit(1)
		if c.restored[i] <= left {
			t.Errorf("replica %d left at height %d and came back without a newer checkpoint", i, left)
		}
	}

	// With everybody killed at once, only the pools on disk carry the log on.
	for i := range replicas {
		c.kill(i)
	}
	for i := range replicas {
		c.start(i)
	}
	c.commit(checkpointInterval)

	c.kill(0)
	key, err := icp2p.LoadKey(c.dir + "/0.key")
	c.must(err)
	node, err := icp2p.Start(icp2p.Config{Key: key, Listen: "127.0.0.1:0", Clients: []icp2p.ClientConfig{{Name: protocol, PoolPath: poolPath(c.dir, 0)}}})
	c.must(err)
	defer node.Close()
	var pooled int
	for _, m := range node.Client(protocol).Validated() {
		pooled++
		if _, height, _ := readLabel(m.Label); height+4*checkpointInterval < c.last[0].height {
			t.Fatalf("at height %d, the pool still holds a message of height %d", c.last[0].height, height)
		}
	}
	if pooled == 0 {
		t.Error("the pool on disk is empty")
	}
}
