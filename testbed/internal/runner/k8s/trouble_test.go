package k8s

import (
	"net/http"
	"strings"
	"testing"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

func waiting(reason, message string) corev1.PodStatus {
	return corev1.PodStatus{Phase: corev1.PodPending, ContainerStatuses: []corev1.ContainerStatus{{
		State: corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: reason, Message: message}},
	}}}
}

// wantFailure checks the words and the moment with which the run fails.
func (l *lab) wantFailure(words string, after time.Duration) {
	l.Helper()
	began := time.Now()
	runnertest.WantError(l, l.run(l.Context()), words)
	if took := time.Since(began); took < after || took > after+2*pollInterval {
		l.Errorf("%s: failed after %v, want %v", words, took, after)
	}
}

func TestAPodInTroubleFailsTheRunWithItsReasonInDueTime(t *testing.T) {
	t.Parallel()
	condition := func(kind corev1.PodConditionType, status corev1.ConditionStatus, reason string) corev1.PodStatus {
		return corev1.PodStatus{Conditions: []corev1.PodCondition{{Type: kind, Status: status, Reason: reason, Message: "why"}}}
	}
	killed := corev1.PodStatus{ContainerStatuses: []corev1.ContainerStatus{{State: corev1.ContainerState{
		Terminated: &corev1.ContainerStateTerminated{Reason: "OOMKilled", ExitCode: 137, Message: "why"},
	}}}}
	for words, c := range map[string]struct {
		status corev1.PodStatus
		after  time.Duration
	}{
		`Unschedulable: "why"`:          {condition(corev1.PodScheduled, corev1.ConditionFalse, "Unschedulable"), DefaultPatience},
		`PreemptionByScheduler: "why"`:  {condition(corev1.DisruptionTarget, corev1.ConditionTrue, "PreemptionByScheduler"), 0},
		`OOMKilled (status 137): "why"`: {killed, 0},
		`InvalidImageName: "why"`:       {waiting("InvalidImageName", "why"), 0},
		`ErrImagePull: "failed to res`:  {waiting(pullFailed, `failed to resolve reference "r/i:1": r/i:1: not found`), 0},
		`ErrImagePull: "reading manif`:  {waiting(pullFailed, "reading manifest 1 in r/i: manifest unknown"), 0},
		`ErrImagePull: "401`:            {waiting(pullFailed, "401 Unauthorized"), DefaultPatience},
		`ErrImagePull: "why"`:           {waiting(pullFailed, "why"), DefaultPatience + pullTime},
	} {
		inLab(t, func(l *lab) {
			l.start = func(_, nodes *batchv1.Job, _ *corev1.Secret) { l.addPods(nodes, 1, c.status) }
			l.wantFailure("-node-0: "+words, c.after)
		})
	}
}

func TestAPullThatTheKubeletRetriesGetsTime(t *testing.T) {
	inLab(t, func(l *lab) {
		l.start = func(coordinator, nodes *batchv1.Job, secret *corev1.Secret) {
			l.procs.Go(func() {
				for _, status := range []corev1.PodStatus{
					waiting(pullFailed, "pull QPS exceeded"), waiting(pullBackOff, "Back-off pulling image"), waiting("RegistryUnavailable", ""),
				} {
					l.change(func() {
						l.pods = nil
						l.addPods(coordinator, 1, status)
						l.addPods(nodes, 2, status)
					})
					time.Sleep(DefaultPatience + 5*time.Second)
				}
				l.change(func() {
					l.pods = nil
					l.startPods(coordinator, nodes, secret)
				})
			})
		}
		l.wantComplete(l.run(l.Context()))
	})
}

func TestABackOffKeepsTheCauseOfItsPull(t *testing.T) {
	judge, now := newJudge(time.Minute), time.Now()
	weigh := func(now time.Time, status corev1.PodStatus) error {
		found, _ := troubleOf(corev1.Pod{Status: status})
		return judge.weigh(now, []trouble{found})
	}
	runnertest.Check(t, weigh(now, waiting(pullFailed, "403 Forbidden")))
	runnertest.WantError(t, weigh(now.Add(time.Minute), waiting(pullBackOff, "Back-off pulling image")), "403 Forbidden")
}

func TestAQuotaOrAPolicyIsNamed(t *testing.T) {
	for _, c := range []struct {
		role, message, remedy string
		after                 time.Duration
	}{
		{nodeRole, "failed quota: team: must specify limits.cpu for: node", "this quota wants limits, which --node-cpus", 0},
		{coordinatorRole, "exceeded quota: team, requested: limits.cpu=1", "raise this quota", DefaultPatience},
		{nodeRole, "violates PodSecurity", "--shaper socket", 0},
	} {
		inLab(t, func(l *lab) {
			l.start = func(coordinator, _ *batchv1.Job, _ *corev1.Secret) {
				if c.role == nodeRole {
					l.addPods(coordinator, 1, corev1.PodStatus{Phase: corev1.PodPending})
				}
				job := corev1.ObjectReference{Name: objectName(coordinator.Labels[runLabel], c.role)}
				l.events = []corev1.Event{{InvolvedObject: job, Reason: "FailedCreate", Message: c.message}}
			}
			l.wantFailure(c.role+`: FailedCreate: "`+c.message+`"; `+c.remedy, c.after)
		})
	}
}

func TestAStaleImageIsRefused(t *testing.T) {
	ours := journal.Build{Go: "go1.2", Commit: "new"}
	for _, c := range []struct {
		image journal.Build
		stale bool
	}{{journal.Build{Go: "go1.1", Commit: "new"}, false}, {journal.Build{Go: "go1.2"}, false}, {journal.Build{Go: "go1.2", Commit: "old"}, true}} {
		if got := staleImage("p", c.image, ours); len(got) > 0 != c.stale {
			t.Errorf("%s: %v", c.image, got)
		}
	}

	// An older station knows of neither field.
	inLab(t, func(l *lab) {
		l.fault = func(r *http.Request) fault {
			if isDownload(r) {
				return sound
			}
			return altered(func(body []byte) []byte {
				return []byte(strings.NewReplacer(`"build"`, `"xxxxx"`, `"results"`, `"xxxxxxx"`).Replace(string(body)))
			})
		}
		l.deleting = func(job metav1.Object) { l.ends[job.GetName()]() } // The instances may not have begun.
		runnertest.WantError(l, l.run(l.Context()), "an older build that does not name itself")
	})
}
