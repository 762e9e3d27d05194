// Package doctor finds out what this host can do for the testbed, and how to
// mend what it cannot. It tries each thing rather than infer it, and changes
// nothing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/internal/arp"
	"github.com/slotcast/slotcast/tc"
	"github.com/slotcast/slotcast/testbed/internal/runner/docker"
	"github.com/slotcast/slotcast/testbed/internal/runner/local"
)

// A Finding is the outcome of one check.
type Finding struct {
	Subject string
	OK      bool
	Detail  string
	// Remedy is set unless OK.
	Remedy string
}

// Examine makes all the checks.
func Examine(ctx context.Context) []Finding {
	direct, rootless := tc.Probe(), error(nil)
	if errors.Is(direct, tc.ErrNoNamespace) {
		rootless = tc.ProbeUserNamespace()
	}
	findings := []Finding{host()}
	findings = append(findings, shaping(runtime.GOOS, direct, rootless)...)
	findings = append(findings, socketBuffers(runtime.GOOS), segmentation(), openFiles())
	if limit := arp.Limit(); limit > 0 {
		findings = append(findings, arpTable(limit))
	}
	return append(findings, engine(docker.Version(ctx)))
}

// Write prints the findings, each remedy below its finding.
func Write(w io.Writer, findings []Finding) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range findings {
		verdict := "ok"
		if !f.OK {
			verdict = "no"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", verdict, f.Subject, strings.Join(strings.Fields(f.Detail), " "))
		for line := range strings.Lines(f.Remedy) {
			fmt.Fprintf(table, "\t\t%s\n", strings.TrimSpace(line))
		}
	}
	return table.Flush()
}

func host() Finding {
	return Finding{Subject: "host", OK: true, Detail: fmt.Sprintf("%s/%s, %d cores, %s of memory available",
		runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), humanize.Bytes(uint64(local.AvailableMemory())))}
}

// shaping takes the result of probing for netem, and that of probing in a user
// namespace if the first lacked the right to make network namespaces.
func shaping(system string, direct, rootless error) []Finding {
	const fallback = "Until then --shaper auto takes the socket shaper, which needs nothing."
	if system != "linux" {
		return []Finding{{
			Subject: "netem", Detail: "netem and network namespaces are parts of Linux",
			Remedy: "--shaper auto takes the socket shaper here, which needs nothing.",
		}}
	}
	namespaces := Finding{Subject: "namespaces", OK: true, Detail: "each node can have a network namespace"}
	netem := Finding{Subject: "netem", OK: true, Detail: "works, so --shaper auto takes it"}
	err := direct
	if errors.Is(direct, tc.ErrNoNamespace) {
		err = rootless
		namespaces.Detail += ", without root, in a user namespace"
	}
	switch {
	case errors.Is(err, tc.ErrNoNamespace):
		namespaces = Finding{Subject: namespaces.Subject, Detail: err.Error(), Remedy: `Run as root, or allow user namespaces with the setting that your system has:
			sudo sysctl -w user.max_user_namespaces=10000
			sudo sysctl -w kernel.unprivileged_userns_clone=1
			sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
			A container needs --cap-add SYS_ADMIN --cap-add NET_ADMIN.`}
		netem = Finding{Subject: netem.Subject, Detail: "cannot be tried without namespaces", Remedy: fallback}
	case err != nil:
		netem = Finding{Subject: netem.Subject, Detail: err.Error(), Remedy: `Load the modules: sudo modprobe -a sch_netem sch_htb cls_u32 veth bridge
			They may be in a package such as kernel-modules-extra, or need another kernel.
			` + fallback}
	}
	return []Finding{namespaces, netem}
}

// wantedFiles is about what a runner holds open for 200 nodes.
const wantedFiles = 2048

func openFiles() Finding {
	f := Finding{Subject: "open files", Remedy: "Large groups need more: raise the hard limit, as in ulimit -Hn 65536."}
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		f.Detail = err.Error()
		return f
	}
	f.Detail = fmt.Sprintf("a process may open %d", limit.Cur)
	if limit.Cur >= wantedFiles {
		f.OK, f.Remedy = true, ""
	}
	return f
}

// wantedContainers is the paper's largest group.
const wantedContainers = 52

func arpTable(limit int) Finding {
	f := Finding{Subject: "ARP table", OK: true, Detail: fmt.Sprintf("holds %d entries", limit)}
	if entries := docker.ARPEntries(wantedContainers); entries > limit {
		f.OK, f.Remedy = false, fmt.Sprintf("Only large groups of containers need more, such as %d for %d nodes:\n%s", entries, wantedContainers, arp.Remedy(entries))
	}
	return f
}

func engine(version string, err error) Finding {
	if err != nil {
		return Finding{Subject: "Docker", Detail: err.Error(),
			Remedy: "Only --runner docker needs it. Install and start Docker, and let this user reach it."}
	}
	return Finding{Subject: "Docker", OK: true, Detail: "engine " + version + " answers, for --runner docker"}
}
