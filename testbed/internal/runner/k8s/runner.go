// Package k8s runs each instance in a pod of a plain Kubernetes cluster.
//
// A run is an Indexed Job of instances and a coordinator, to which they upload
// their journals. The runner reaches the coordinator through the API server's
// proxy, so it needs no shared volume and no way into the cluster's network.
package k8s

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// DefaultPatience suits a cluster that has its nodes already.
const DefaultPatience = 30 * time.Second

// Name is the runner's name.
const Name = "k8s"

// Config holds the user's choices.
type Config struct {
	// Kubeconfig, Context and Namespace default as they do for kubectl.
	Kubeconfig, Context, Namespace string
	// Image has this version of slotcast as its entry point.
	Image string
	// Limits are also the requests. Without one, the request follows from the
	// scenario.
	runner.Limits
	// Patience is how long a pod may stay impossible to make or to schedule.
	Patience time.Duration
}

func (c Config) check() error {
	switch {
	case c.Image == "" || strings.ContainsAny(c.Image, " \t\r\n"):
		return errors.New("--k8s-image must name an image that the cluster can pull: build manifests/Dockerfile and push it")
	case c.Namespace != "" && len(validation.IsDNS1123Label(c.Namespace)) > 0:
		return fmt.Errorf("%q cannot be a namespace: use lower-case letters, digits and hyphens", c.Namespace)
	case c.Patience < 0:
		return fmt.Errorf("--k8s-patience is %v: it cannot be negative", c.Patience)
	}
	return nil
}

// A Runner is the [runner.Runner] for a cluster.
type Runner struct {
	config Config
	api    *api
	// poll is the time between looks at a run, and silence how long the cluster
	// or the coordinator may fail to answer.
	poll, silence time.Duration
}

// New reads the kubeconfig, and checks that the cluster answers.
func New(ctx context.Context, config Config) (*Runner, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	api, err := connect(config)
	if err != nil {
		return nil, err
	}
	config.Namespace = api.namespace
	if _, err := fetch[corev1.PodList](ctx, api, request{method: http.MethodGet, path: api.path(coreGroup, "pods") + "?limit=1"}); err != nil {
		return nil, fmt.Errorf("listing pods: %w", err)
	}
	return &Runner{config: config, api: api, poll: time.Second, silence: time.Minute}, nil
}

// Name implements [runner.Runner].
func (*Runner) Name() string { return Name }

// Check implements [runner.Runner]. What fits is for the scheduler to say.
func (*Runner) Check(job runner.Job) error { return job.CheckRemoteMetrics() }

// Run implements [runner.Runner].
func (r *Runner) Run(ctx context.Context, job runner.Job) error {
	objects, err := newObjects(r.config, job)
	if err != nil {
		return err
	}
	// What a cancelled request made would escape the clean-up.
	lasting := context.WithoutCancel(ctx)
	if err = r.api.create(lasting, objects); err != nil {
		_ = r.api.remove(lasting, objects) // It fails for the same reason, and the Job expires.
		return err
	}
	w := &watcher{Runner: r, job: job, objects: objects, troubles: map[string]time.Time{}}
	err = w.watch(ctx)
	return errors.Join(err, w.collect(lasting), r.api.remove(lasting, objects))
}

// Close implements [runner.Runner].
func (r *Runner) Close() error {
	r.api.client.CloseIdleConnections()
	return nil
}
