package k8s

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/rest"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/testbed/internal/runner/hosts"
)

const pollInterval = time.Second

// A sight is what the cluster last said of a run.
type sight struct {
	pods []corev1.Pod
	// coordinator is its pod's name while that may hold journals, and met says
	// that it has done so.
	coordinator string
	met         bool
	status      hosts.Status
}

// watch returns nil when the coordinator is done, and otherwise as soon as the
// run cannot end well or cannot be followed.
func (r *run) watch(ctx context.Context) error {
	judge := newJudge(r.patience)
	for {
		err := r.look(ctx, false)
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case err != nil:
			return stranded(err)
		case r.status.Done && r.status.Error == "":
			return nil
		}
		troubles := r.troubles(ctx)
		if cause := judge.weigh(time.Now(), troubles); cause != nil {
			return cause
		}
		if r.status.Done && len(troubles) > 0 {
			return fmt.Errorf("%s; %w", r.status.Error, troubles[0])
		}
		if r.status.Done {
			return nil
		}
		sleep(ctx, pollInterval)
	}
}

// look brings the sight up to date, and may tell the coordinator to stop the run.
func (r *run) look(ctx context.Context, stop bool) error {
	method, path := http.MethodGet, hosts.StatusPath
	if stop {
		method, path = http.MethodPost, hosts.StopPath
	}
	return retry(ctx, outageTime, func() error {
		if err := r.listPods(ctx); err != nil || r.coordinator == "" {
			return err
		}
		status, err := call[hosts.Status](ctx, r.api, r.toCoordinator(method, path))
		if err != nil && !apierrors.IsForbidden(err) {
			// Whatever the code, the pod may only have gone, which the next list will show.
			err = errors.New(err.Error())
		}
		if err != nil {
			return fmt.Errorf("reaching the coordinator's pod %s: %w", r.coordinator, err)
		}
		for _, event := range status.Events[min(len(r.status.Events), len(status.Events)):] {
			r.observe(event)
		}
		r.status = status
		return nil
	})
}

func (r *run) listPods(ctx context.Context) error {
	pods, err := call[corev1.PodList](ctx, r.api, r.api.request(http.MethodGet, coreGroup, "pods").Param("labelSelector", runLabel+"="+r.ID))
	if err != nil {
		return fmt.Errorf("listing pods: %w", err)
	}
	if len(pods.Items) == 0 && r.api.Server != r.Server {
		return final{fmt.Errorf("the run is in the cluster at %s, and the kubeconfig leads to %s: choose the right one with --kubeconfig or --k8s-context", r.Server, r.api.Server)}
	}
	r.pods, r.coordinator = pods.Items, ""
	for _, pod := range r.podsOf(coordinatorRole) {
		if pod.Status.Phase == corev1.PodRunning || pod.Status.Phase == corev1.PodUnknown {
			r.coordinator, r.met = pod.Name, true
		}
	}
	return nil
}

func (s *sight) podsOf(role string) []corev1.Pod {
	return slices.DeleteFunc(slices.Clone(s.pods), func(pod corev1.Pod) bool { return pod.Labels[roleLabel] != role })
}

func (r *run) toCoordinator(method, path string) *rest.Request {
	request := r.api.request(method, coreGroup, "pods", r.coordinator+":"+syncsvc.DefaultPort, "proxy", path)
	for name, values := range syncsvc.Header(r.Token) {
		request.SetHeader(name, values...)
	}
	return request
}

// troubles lists what keeps the run from going well.
func (r *run) troubles(ctx context.Context) (troubles []trouble) {
	coordinator, nodes := objectName(r.ID, coordinatorRole), objectName(r.ID, nodeRole)
	begun := len(r.status.Events) > 0
	if !r.Created && !begun && len(r.podsOf(nodeRole)) == 0 {
		return []trouble{{subject: "job " + nodes, reason: "the run never started"}}
	}
	for _, pod := range r.pods {
		if t, troubled := troubleOf(pod); troubled {
			troubles = append(troubles, t)
		}
	}
	switch pods := r.podsOf(coordinatorRole); {
	case len(pods) == 0 && !r.met && !r.adopted:
		troubles = append(troubles, r.refused(ctx, coordinator))
	case len(pods) == 0 || pods[0].Status.Phase == corev1.PodSucceeded:
		troubles = append(troubles, trouble{subject: "job " + coordinator, reason: "its pod is gone, and any journals with it"})
	case len(r.podsOf(nodeRole)) < r.Nodes && !begun:
		troubles = append(troubles, r.refused(ctx, nodes))
	}
	if r.coordinator != "" && !r.adopted {
		troubles = append(troubles, staleImage(r.coordinator, r.status.Build, journal.ThisBuild())...)
	}
	// What has a stated reason comes first.
	slices.SortStableFunc(troubles, func(a, b trouble) int { return cmp.Compare(a.hope, b.hope) })
	return troubles
}

// refused says why a Job lacks pods, as under a quota or a security policy. Only
// events tell.
func (r *run) refused(ctx context.Context, job string) trouble {
	events, err := call[corev1.EventList](ctx, r.api, r.api.request(http.MethodGet, coreGroup, "events").
		Param("fieldSelector", "reason=FailedCreate,involvedObject.name="+job))
	if err != nil || len(events.Items) == 0 { // The next look asks again.
		return trouble{subject: "job " + job, reason: "has not made all its pods", hope: unexplained}
	}
	return troubleOfJob(job, events.Items[len(events.Items)-1])
}
