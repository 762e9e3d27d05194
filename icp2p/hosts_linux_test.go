package icp2p_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const ownHostEnv = "ICP2P_TEST_OWN_HOST"

// onOwnHost runs a test in a process with its own network and hosts file, where
// every port is free and nothing can leave.
func onOwnHost(t *testing.T, test func(*testing.T)) {
	if os.Getenv(ownHostEnv) != "" {
		shell(t, "mount --make-rprivate /; ip link set lo up")
		setHosts(t, "")
		test(t)
		return
	}
	isolated := func(command *exec.Cmd) *exec.Cmd {
		command.Env = append(os.Environ(), ownHostEnv+"=1", "GORACE=atexit_sleep_ms=0")
		command.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET | syscall.CLONE_NEWNS,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		}
		return command
	}
	probe := "mount --make-rprivate / && ip link add near type veth peer name far && ip link set lo up && ip addr add fd00::1 dev lo"
	if out, err := isolated(exec.Command("sh", "-c", probe)).CombinedOutput(); err != nil {
		t.Skipf("this needs user namespaces, iproute2, veth and IPv6: %v %s", err, out)
	}
	t.Parallel()
	only := "^" + strings.ReplaceAll(t.Name(), "/", "$/^") + "$"
	out, err := isolated(exec.Command(os.Args[0], "-test.v", "-test.timeout=3m", "-test.run="+only)).CombinedOutput()
	if err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()+" ") {
		t.Errorf("%v\n%s", err, out)
	}
}

func shell(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Errorf("%s: %v\n%s", script, err, out)
	}
}

// setHosts replaces the hosts file. Go reads it at most once in five seconds.
func setHosts(t *testing.T, text string) {
	path := filepath.Join(t.TempDir(), "hosts")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	check(t, syscall.Mount(path, "/etc/hosts", "", syscall.MS_BIND, ""))
	t.Cleanup(func() { check(t, syscall.Unmount("/etc/hosts", syscall.MNT_DETACH)) })
}

// farSocket returns port 7002 of a second host, which has 10.9.0.2, fd09::2 and
// fe80::2. This host gets the same with a 1, and 10.9.0.11, on the link "near".
func farSocket(t *testing.T) (conn net.PacketConn) {
	configure := func(link string, host int) {
		shell(t, fmt.Sprintf(`ip link set %[1]s addrgenmode none; ip link set %[1]s up; ip addr add 10.9.0.%[2]d/24 dev %[1]s
			ip addr add fd09::%[2]d/64 dev %[1]s nodad; ip addr add fe80::%[2]d/64 dev %[1]s nodad`, link, host))
	}
	done := make(chan error)
	runtime.LockOSThread() // so that the goroutine below gets another
	defer runtime.UnlockOSThread()
	here := syscall.Gettid()
	go func() {
		runtime.LockOSThread() // for good: the thread ends with the goroutine
		err := syscall.Unshare(syscall.CLONE_NEWNET)
		if err == nil {
			shell(t, fmt.Sprint("ip link set lo up; ip link add far type veth peer name near netns ", here))
			configure("far", 2)
			conn, err = net.ListenPacket("udp", ":7002")
		}
		done <- err
	}()
	check(t, <-done)
	t.Cleanup(func() { _ = conn.Close() })
	configure("near", 1)
	shell(t, "ip addr add 10.9.0.11/24 dev near")
	return conn
}

// A firewalled socket hears only from one address.
type firewalled struct {
	net.PacketConn
	allowed string
}

func (c firewalled) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := c.PacketConn.ReadFrom(p); err != nil || from.String() == c.allowed {
			return n, from, err
		}
	}
}

// listed returns a group whose member i has addresses[i].
func listed(addresses ...string) (members []icp2p.Member) {
	for i, address := range addresses {
		members = append(members, icp2p.Member{Key: memberOf(i).Key, Addr: address})
	}
	return members
}

func exchange(a, b *node) {
	a.t.Helper()
	label := fmt.Sprint(time.Now().UnixNano())
	a.send(message(label+"a", 50_000))
	b.send(message(label+"b", 50_000))
	b.waitFor(time.Minute, label+"a")
	a.waitFor(time.Minute, label+"b")
}

// waitForCause waits until Peers names a cause.
func (n *node) waitForCause(part string) {
	n.t.Helper()
	for ctx := within(n.t, time.Minute); ; {
		if err := n.WaitForPeers(within(n.t, 20*time.Millisecond)); err != nil && strings.Contains(err.Error(), part) {
			return
		} else if err == nil || ctx.Err() != nil {
			n.t.Fatal(errors.Join(fmt.Errorf("want a cause with %q, not %+v", part, n.Peers()), err))
		}
	}
}

// hasWildcardSocket reports whether any UDP socket of this host is bound to
// all addresses on a port that ends as given, in hexadecimal.
func hasWildcardSocket(t *testing.T, port string) bool {
	for _, table := range []string{"udp", "udp6"} {
		text, err := os.ReadFile("/proc/thread-self/net/" + table)
		check(t, err)
		for line := range strings.Lines(string(text)) {
			if ip, at, _ := strings.Cut(strings.Fields(line)[1], ":"); strings.Trim(ip, "0") == "" && strings.HasSuffix(at, port) {
				return true
			}
		}
	}
	return false
}
