package k8s

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/testbed/internal/archive"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/hosts"
)

const (
	downloadTimeout  = 30 * time.Minute
	downloadAttempts = 3
)

// watcher follows one run.
type watcher struct {
	*Runner
	job     runner.Job
	objects *objects

	// coordinator is its pod's name once that runs, and reached says that it
	// has answered.
	coordinator string
	reached     bool
	status      hosts.Status
	// troubles has the time since which each subject has been in trouble.
	troubles map[string]time.Time
}

// watch returns when the coordinator is done, or as soon as the run cannot end
// well.
func (w *watcher) watch(ctx context.Context) error {
	began, heard := time.Now(), time.Now()
	for {
		troubles, err := w.look(ctx)
		if err == nil {
			if cause := w.judge(troubles); cause != nil {
				return cause
			}
			if w.coordinator != "" {
				err = w.ask(ctx)
			}
		}
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case w.status.Error != "":
			return errors.New(w.status.Error)
		case w.status.Done:
			return nil
		case err == nil:
			heard = time.Now()
		case time.Since(heard) > w.silence || forbidden(err):
			w.reached = false
			return err
		}
		if wait := w.config.Patience + pullTime; w.coordinator == "" && time.Since(began) > wait {
			return fmt.Errorf("the coordinator's pod did not start within %v", wait)
		}
		select {
		case <-ctx.Done():
		case <-time.After(w.poll):
		}
	}
}

func forbidden(err error) bool {
	r, ok := errors.AsType[refusal](err)
	return ok && r.code == http.StatusForbidden
}

// look lists what is wrong with the run's pods, and finds the coordinator's.
func (w *watcher) look(ctx context.Context) ([]trouble, error) {
	selector := url.Values{"labelSelector": {runLabel + "=" + w.job.ID}}
	pods, err := fetch[corev1.PodList](ctx, w.api, request{method: http.MethodGet, path: w.api.path(coreGroup, "pods?"+selector.Encode())})
	if err != nil {
		return nil, fmt.Errorf("listing pods: %w", err)
	}
	var troubles []trouble
	count := map[string]int{}
	for _, pod := range pods.Items {
		role := pod.Labels[roleLabel]
		count[role]++
		t, troubled := troubleOf(pod)
		if troubled {
			troubles = append(troubles, t)
		}
		if role == coordinatorRole && pod.Status.Phase == corev1.PodRunning {
			w.coordinator = pod.Name
		} else if role == coordinatorRole {
			w.reached = false
		}
	}
	switch {
	case count[coordinatorRole] == 0 && w.coordinator != "":
		w.reached = false
		troubles = append(troubles, trouble{subject: "pod " + w.coordinator, reason: "deleted"})
	case count[coordinatorRole] == 0:
		troubles = append(troubles, w.refused(ctx, w.objects.coordinator.Name)...)
	case count[nodeRole] < w.job.Scenario.Nodes && len(w.status.Events) == 0:
		troubles = append(troubles, w.refused(ctx, w.objects.nodes.Name)...)
	}
	return troubles, nil
}

// refused finds why a Job cannot make its pods, as under a quota or a security
// policy. Only events say so.
func (w *watcher) refused(ctx context.Context, job string) []trouble {
	selector := url.Values{"fieldSelector": {"reason=FailedCreate,involvedObject.name=" + job}}
	events, err := fetch[corev1.EventList](ctx, w.api, request{method: http.MethodGet, path: w.api.path(coreGroup, "events?"+selector.Encode())})
	if err != nil || len(events.Items) == 0 {
		return nil // The run then fails later, for lack of pods.
	}
	last := events.Items[len(events.Items)-1]
	return []trouble{{subject: "job " + job, reason: last.Reason, message: last.Message, passing: true}}
}

// judge returns a trouble that is final or has lasted too long.
func (w *watcher) judge(troubles []trouble) error {
	since := map[string]time.Time{}
	for _, t := range troubles {
		since[t.subject] = cmp.Or(w.troubles[t.subject], time.Now())
		if !t.passing || time.Since(since[t.subject]) >= w.config.Patience {
			return t
		}
	}
	w.troubles = since
	return nil
}

func (w *watcher) toCoordinator(method, path string) request {
	proxy := w.api.path(coreGroup, "pods/"+url.PathEscape(w.coordinator)+":"+syncsvc.DefaultPort+"/proxy")
	return request{method: method, path: proxy + path, token: w.objects.token}
}

// ask updates status, and passes its new events on.
func (w *watcher) ask(ctx context.Context) error {
	status, err := fetch[hosts.Status](ctx, w.api, w.toCoordinator(http.MethodGet, hosts.StatusPath))
	if err != nil {
		return fmt.Errorf("reaching the coordinator's pod %s: %w", w.coordinator, err)
	}
	for _, event := range status.Events[min(len(w.status.Events), len(status.Events)):] {
		w.job.Observe(event)
	}
	w.status, w.reached = status, true
	return nil
}

// collect ends the run if need be, and brings home what the coordinator has.
func (w *watcher) collect(ctx context.Context) error {
	if !w.reached {
		return nil
	}
	for deadline := time.Now().Add(w.silence); !w.status.Done && time.Now().Before(deadline); {
		status, err := fetch[hosts.Status](ctx, w.api, w.toCoordinator(http.MethodPost, hosts.StopPath))
		if w.status.Done = err == nil && status.Done; !w.status.Done {
			time.Sleep(w.poll)
		}
	}
	var err error
	for range downloadAttempts {
		if err = w.download(ctx); err == nil {
			return nil
		}
	}
	return fmt.Errorf("fetching the journals from the pod %s: %w", w.coordinator, err)
}

func (w *watcher) download(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	body, err := w.api.open(ctx, w.toCoordinator(http.MethodGet, hosts.ResultsPath))
	if err != nil {
		return err
	}
	defer body.Close()
	return archive.Merge(ctx, body, w.job.Dir)
}
