//go:build unix

package main

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const asCommand = "DBFT_TEST_AS_COMMAND"

// TestMain makes the test binary the command when it is started as that.
func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

// A terminal runs the command, and follows what it prints.
type terminal struct {
	t       *testing.T
	args    []string
	command *exec.Cmd
	output  *os.File
	lines   *bufio.Scanner
	pids    [replicas]int
	heights [replicas]uint32
	blocks  map[uint32]string
}

func (term *terminal) must(err error) {
	term.t.Helper()
	if err != nil {
		term.t.Fatal(err)
	}
}

func (term *terminal) start() {
	output, input, err := os.Pipe()
	term.must(err)
	defer input.Close()
	term.must(output.SetReadDeadline(time.Now().Add(time.Minute)))
	command := exec.CommandContext(term.t.Context(), os.Args[0], term.args...)
	command.Env = append(os.Environ(), asCommand+"=1", "GORACE=halt_on_error=1 atexit_sleep_ms=0")
	command.Stdout, command.Stderr = input, os.Stderr
	term.must(command.Start())
	term.command, term.output, term.lines = command, output, bufio.NewScanner(output)
}

// next takes in a line. It is false once the command and all its children have
// ended, since each of them holds the pipe.
func (term *terminal) next() bool {
	if !term.lines.Scan() {
		term.must(term.lines.Err())
		return false
	}
	var i, pid int
	var height uint32
	var how, block string
	if _, err := fmt.Sscanf(term.lines.Text(), "replica %d is process %d", &i, &pid); err == nil {
		term.pids[i] = pid
	} else if _, err := fmt.Sscanf(term.lines.Text(), "replica %d %s block %d %s", &i, &how, &height, &block); err == nil {
		if other, ok := term.blocks[height]; ok && other != block || height <= term.heights[i] {
			term.t.Fatalf("%q follows block %d there, and another replica has %s", term.lines.Text(), term.heights[i], other)
		}
		term.blocks[height], term.heights[i] = block, height
	}
	return true
}

// grow waits until every replica is three blocks beyond the highest so far.
func (term *terminal) grow() {
	for goal := slices.Max(term.heights[:]) + 3; slices.Min(term.heights[:]) < goal; {
		if !term.next() {
			term.t.Fatalf("the command ended at heights %v", term.heights)
		}
	}
}

func (term *terminal) stop(signal os.Signal) error {
	term.must(term.command.Process.Signal(signal))
	for term.next() {
		continue
	}
	term.must(term.output.Close())
	return term.command.Wait()
}

func freePorts(term *terminal) string {
	var ports []string
	for range replicas {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		term.must(err)
		defer conn.Close()
		ports = append(ports, strconv.Itoa(conn.LocalAddr().(*net.UDPAddr).Port))
	}
	return strings.Join(ports, ",")
}

func TestOneCommandRunsAndContinuesAChainOfProcesses(t *testing.T) {
	term := &terminal{t: t, blocks: map[uint32]string{}}
	term.args = []string{"-dir", t.TempDir(), "-ports", freePorts(term), "-block-time", "100ms", "-restart-after", "500ms"}
	term.start()
	term.grow()

	killed := term.pids[1]
	if killed == 0 {
		t.Fatal("replica 1 has no process")
	}
	term.must(syscall.Kill(killed, syscall.SIGKILL))
	term.grow()
	if term.pids[1] == killed {
		t.Error("replica 1 went on without a new process")
	}

	if err := term.stop(syscall.SIGKILL); err == nil {
		t.Error("the command survived SIGKILL")
	}
	term.start()
	term.grow()
	term.must(term.stop(os.Interrupt))
}

func TestBadFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"-replica 4":         "outside 0 to 3",
		"-ports 1,2,3":       "needs 4 ports",
		"-ports 1,2,3,3":     "twice",
		"-ports 1,2,3,70000": `"70000" is no port`,
		"-block-time 0":      "less than 10ms",
		"-restart-after -1s": "negative",
		"start":              "unexpected argument",
	} {
		if _, err := parseOptions(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
