package k8s

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/hosts"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

var running = corev1.PodStatus{Phase: corev1.PodRunning}

func newJob(t *testing.T, scale scenario.Scale, set ...string) runner.Job {
	s, err := scenario.Builtin("latency", scenario.Options{Scale: scale, Set: set})
	runnertest.Check(t, err)
	job := runner.Suite{Scenarios: []*scenario.Scenario{s}}.Jobs(Name)[0]
	job.Dir, job.Observe = t.TempDir(), func(syncsvc.Event) {}
	return job
}

// runOn runs a job, and checks that it leaves nothing in the cluster.
func runOn(ctx context.Context, t *testing.T, c *cluster, job runner.Job) error {
	t.Helper()
	r, err := New(ctx, Config{Kubeconfig: c.serve(t), Image: "slotcast", Patience: 50 * time.Millisecond})
	runnertest.Check(t, err)
	defer r.Close()
	defer c.wantEmpty(t)
	r.poll = 10 * time.Millisecond
	return r.Run(ctx, job)
}

// inProcess returns a cluster with a real coordinator and real workers. Each
// instance leaves a file and reports a stage, and then does the rest.
func inProcess(t *testing.T, rest func(ctx context.Context, c *cluster) error) *cluster {
	var pods sync.WaitGroup
	t.Cleanup(pods.Wait)
	c := &cluster{}
	run := func(ctx context.Context, env syncsvc.Env) error {
		client, err := syncsvc.Dial(ctx, env)
		if err != nil {
			return err
		}
		defer client.Close()
		index, err := client.Join(ctx)
		return errors.Join(err, os.WriteFile(filepath.Join(env.OutputsPath, "journal"), nil, 0o644), syncsvc.Meet(ctx, client, "ready", index),
			client.Announce(ctx, syncsvc.MessageEvent("stage: producing")), rest(ctx, c))
	}
	c.start = func(coordinator, nodes *batchv1.Job, secret *corev1.Secret) {
		env, envErr := syncsvc.ReadEnv(func(name string) string { return secret.StringData[name] })
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err := errors.Join(envErr, err); err != nil {
			t.Error(err)
			return
		}
		env.OutputsPath, c.station = t.TempDir(), listener.Addr().String()
		pods.Go(func() { _ = hosts.RunStation(t.Context(), listener, env, time.Minute) })
		worker := hosts.WorkerConfig{Address: c.station, Token: env.Token, Dir: t.TempDir(), Wait: time.Minute, Instance: run, Log: io.Discard}
		for range *nodes.Spec.Parallelism {
			pods.Go(func() { _ = hosts.Work(t.Context(), worker) })
		}
		c.addPods(coordinator, 1, running)
		c.addPods(nodes, int(*nodes.Spec.Parallelism), running)
	}
	return c
}

func wantJournals(t *testing.T, job runner.Job) {
	t.Helper()
	if files, _ := filepath.Glob(filepath.Join(job.Dir, "*", "journal")); len(files) != job.Scenario.Nodes {
		t.Errorf("brought home %q", files)
	}
}

func TestARunReportsProgressAndBringsJournalsHome(t *testing.T) {
	t.Parallel()
	job, observed := newJob(t, scenario.Quick, "nodes=3"), make(chan struct{})
	once := sync.OnceFunc(func() { close(observed) })
	job.Observe = func(syncsvc.Event) { once() }
	runnertest.Check(t, runOn(t.Context(), t, inProcess(t, func(context.Context, *cluster) error {
		<-observed
		return nil
	}), job))
	wantJournals(t, job)
}

func TestARunThatEndsEarlyKeepsItsJournals(t *testing.T) {
	t.Parallel()
	for want, mishap := range map[string]func(c *cluster, interrupt context.CancelCauseFunc) error{
		"disk full": func(*cluster, context.CancelCauseFunc) error { return errors.New("disk full") },
		"Ctrl-C": func(_ *cluster, interrupt context.CancelCauseFunc) error {
			interrupt(errors.New("Ctrl-C"))
			return nil
		},
		`Evicted: "low on memory"`: func(c *cluster, _ context.CancelCauseFunc) error {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.pods[1].Status = corev1.PodStatus{Phase: corev1.PodFailed, Reason: "Evicted", Message: "low on memory"}
			return nil
		},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			ctx, interrupt := context.WithCancelCause(t.Context())
			defer interrupt(nil)
			job, reached := newJob(t, scenario.Quick, "nodes=2"), make(chan struct{})
			once := sync.OnceFunc(func() { close(reached) })
			job.Observe = func(syncsvc.Event) { once() }
			runnertest.WantError(t, runOn(ctx, t, inProcess(t, func(ctx context.Context, c *cluster) error {
				<-reached
				if err := mishap(c, interrupt); err != nil {
					return err
				}
				<-ctx.Done()
				return ctx.Err()
			}), job), want)
			wantJournals(t, job)
		})
	}
}

func TestAPodInTroubleFailsTheRunWithItsReason(t *testing.T) {
	t.Parallel()
	condition := func(kind corev1.PodConditionType, status corev1.ConditionStatus, reason string) corev1.PodStatus {
		return corev1.PodStatus{Conditions: []corev1.PodCondition{{Type: kind, Status: status, Reason: reason, Message: "why"}}}
	}
	container := func(state corev1.ContainerState) corev1.PodStatus {
		return corev1.PodStatus{ContainerStatuses: []corev1.ContainerStatus{{State: state}}}
	}
	for reason, status := range map[string]corev1.PodStatus{
		"Unschedulable":          condition(corev1.PodScheduled, corev1.ConditionFalse, "Unschedulable"),
		"PreemptionByScheduler":  condition(corev1.DisruptionTarget, corev1.ConditionTrue, "PreemptionByScheduler"),
		"ErrImagePull":           container(corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: "ErrImagePull", Message: "why"}}),
		"OOMKilled (status 137)": container(corev1.ContainerState{Terminated: &corev1.ContainerStateTerminated{Reason: "OOMKilled", ExitCode: 137, Message: "why"}}),
	} {
		c := &cluster{}
		c.start = func(_, nodes *batchv1.Job, _ *corev1.Secret) { c.addPods(nodes, 1, status) }
		runnertest.WantError(t, runOn(t.Context(), t, c, newJob(t, scenario.Quick)), "-node-0: "+reason+`: "why"`)
	}
}

func TestRefusalsAreNamed(t *testing.T) {
	t.Parallel()
	job := newJob(t, scenario.Quick)
	runnertest.WantError(t, runOn(t.Context(), t, &cluster{forbidden: "services"}, job), "services is forbidden")

	c := &cluster{}
	c.start = func(coordinator, nodes *batchv1.Job, _ *corev1.Secret) {
		c.addPods(coordinator, 1, corev1.PodStatus{Phase: corev1.PodPending})
		c.events = []corev1.Event{{InvolvedObject: corev1.ObjectReference{Name: nodes.Name}, Reason: "FailedCreate", Message: "violates PodSecurity"}}
	}
	runnertest.WantError(t, runOn(t.Context(), t, c, job), "violates PodSecurity")

	for want, config := range map[string]Config{
		"--k8s-image": {}, "cannot be a namespace": {Image: "i", Namespace: "../x"}, "no such file": {Image: "i", Kubeconfig: filepath.Join(t.TempDir(), "absent")},
		"nowhere": {Image: "i", Kubeconfig: c.serve(t), Context: "nowhere"},
	} {
		_, err := New(t.Context(), config)
		runnertest.WantError(t, err, want)
	}
}

func TestPrintedObjectsDecodeStrictly(t *testing.T) {
	printed := func(config Config, job runner.Job) (nodes *batchv1.Job, container corev1.Container) {
		var out strings.Builder
		config.Image = "registry.example/slotcast:1"
		runnertest.Check(t, Print(&out, config, []runner.Job{job}))
		documents := strings.Split(out.String(), "---\n")[1:]
		var selector labels.Set
		var pods []labels.Set
		for _, document := range documents {
			object, err := decode([]byte(document))
			runnertest.Check(t, err)
			switch object := object.(type) {
			case *corev1.Service:
				selector = object.Spec.Selector
			case *batchv1.Job:
				nodes, pods = object, append(pods, object.Spec.Template.Labels)
			}
		}
		if len(documents) != 4 || !selector.AsSelector().Matches(pods[0]) || selector.AsSelector().Matches(pods[1]) {
			t.Fatalf("want two Jobs, a Secret and a Service for the coordinator alone:\n%s", &out)
		}
		return nodes, nodes.Spec.Template.Spec.Containers[0]
	}

	nodes, large := printed(Config{}, newJob(t, scenario.Paper))
	if spec := nodes.Spec; *spec.CompletionMode != batchv1.IndexedCompletion || *spec.Completions != 52 || *spec.Parallelism != 52 ||
		spec.Template.Spec.TopologySpreadConstraints[0].TopologyKey != "kubernetes.io/hostname" {
		t.Errorf("the nodes' Job is %+v", spec)
	}
	if !slices.Equal(large.SecurityContext.Capabilities.Add, []corev1.Capability{"NET_ADMIN"}) {
		t.Errorf("netem gets %v", large.SecurityContext.Capabilities)
	}

	job := newJob(t, scenario.Quick)
	job.Shaper = instance.ShaperSocket
	_, small := printed(Config{}, job)
	if security := small.SecurityContext; len(security.Capabilities.Add) > 0 || !*security.RunAsNonRoot {
		t.Errorf("the socket shaper gets %+v", security)
	}
	less, more := small.Resources.Requests, large.Resources.Requests
	if less.Cpu().Cmp(*more.Cpu()) >= 0 || less.Memory().Cmp(*more.Memory()) >= 0 || len(small.Resources.Limits) > 0 {
		t.Errorf("a small scenario has %+v, and a large one %+v", small.Resources, large.Resources)
	}

	_, limited := printed(Config{Limits: runner.Limits{CPUs: 0.5, MemoryBytes: 1 << 30}}, job)
	for _, list := range []corev1.ResourceList{limited.Resources.Requests, limited.Resources.Limits} {
		if list.Cpu().String() != "500m" || list.Memory().String() != "1Gi" {
			t.Errorf("with limits: %v", list)
		}
	}
}
