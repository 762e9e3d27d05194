// Package k8s runs each instance in a pod of a plain Kubernetes cluster.
//
// A run is an Indexed Job of instances and a coordinator, to which they upload
// their journals. The runner reaches the coordinator through the API server's
// proxy, so it needs no shared volume and no way into the cluster's network.
//
// A run does not depend on the process that started it. The coordinator keeps
// the journals until they have been fetched, and a receipt in the run's folder
// lets [Fetch] do that at any later time.
//
// The coordinator's Job owns the other objects, so deleting it deletes them. All pods
// are marked so that Karpenter and the Cluster Autoscaler do not evict them to save
// machines. The nodes' pods end with the run, or about an hour after it should have
// ended.
//
// # When a run fails
//
//   - At once: the namespace or the image does not exist, or the image is not for the
//     host's architecture.
//   - At once, even if a sidecar keeps the pod running: a pod is deleted, evicted,
//     preempted or out of memory, or Slotcast's container ends with an error.
//   - At once, with the remedy: a quota requires limits, or a limit range or a Pod
//     Security Standard forbids the pods.
//   - After --k8s-patience: a pod cannot be scheduled, a quota is used up, or the
//     registry refuses the credentials.
//   - After --k8s-patience plus 5 minutes: a pull fails in another way, as with pull
//     QPS exceeded, a pod does not start for no stated reason, or a node's pod cannot
//     reach the coordinator.
//   - Within 30 s: an instance falls silent, or loses its connection to the
//     coordinator.
//
// A failure that every run would meet stops the suite: one of the namespace, the
// rights, the image, a policy, the coordinator's size or the path to the coordinator.
// If it strikes the first run, slotcast exits with 2 and writes no report. After any
// other failure the next run starts.
//
// # Trouble with the API server
//
// For each kind of trouble, the runner does this:
//
//   - An answer with Retry-After: waits as long as it says, and asks again.
//   - Status 401, 408, 429 or 5xx, a conflict, a broken connection, or 30 s of silence:
//     asks again, with waits that grow to 15 s. A retried request never creates an
//     object twice.
//   - Status 403, which an API server also gives while it starts: asks again for 30 s.
//   - Such failures for 5 minutes, also on the path to the coordinator, or 30 s of 403
//     in mid-run: stops the suite, deletes nothing, and prints the command that fetches
//     the run.
//   - Such failures for 10 s at the first call: exits with 2, having started nothing.
//   - The objects cannot be deleted: reports the results as usual, exits with 1, and
//     prints the command that deletes them.
package k8s

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/slotcast/slotcast/internal/syncsvc"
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

	// Patch is merged into the pods' templates.
	Patch  Patch
	Notify runner.Notify

	// transport, if set, stands in for the network.
	transport http.RoundTripper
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

// A Runner is the [runner.Keeper] for a cluster.
type Runner struct {
	config Config
	api    *api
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
	config.Namespace = api.Namespace
	err = api.retryFor(ctx, greetingTime, "the API server at "+api.Server, func() error {
		_, err := call[corev1.PodList](ctx, api, api.request(http.MethodGet, coreGroup, "pods").Param("limit", "1"))
		return err
	})
	if err != nil {
		api.close()
		return nil, fmt.Errorf("listing pods: %w", err)
	}
	return &Runner{config: config, api: api}, nil
}

// Name implements [runner.Runner].
func (*Runner) Name() string { return Name }

// Check implements [runner.Runner]. What fits is for the scheduler to say.
func (r *Runner) Check(job runner.Job) error {
	_, err := newObjects(r.config, job)
	return cmp.Or(job.CheckRemoteMetrics(), err)
}

// Run implements [runner.Runner].
func (r *Runner) Run(ctx context.Context, job runner.Job) error {
	objects, err := newObjects(r.config, job)
	if err != nil {
		return err
	}
	release, err := runner.Lock(job.Dir)
	if err != nil {
		return err
	}
	defer release()
	receipt := receipt{Format: receiptFormat, place: r.api.place, ID: job.ID, Token: objects.token, Nodes: job.Scenario.Instances()}
	return (&run{api: r.api, dir: job.Dir, receipt: receipt, observe: job.Observe, patience: r.config.Patience}).start(ctx, objects)
}

// Keeps implements [runner.Keeper].
func (*Runner) Keeps(dir string) bool { return Keeps(dir) }

// Fetch implements [runner.Keeper].
func (r *Runner) Fetch(ctx context.Context, dir string, observe func(syncsvc.Event)) error {
	return Fetch(ctx, r.config, dir, observe)
}

// Close implements [runner.Runner].
func (r *Runner) Close() error {
	r.api.close()
	return nil
}

// Fetch takes up the run in dir: it waits for its end, brings its journals home
// and deletes its objects. The namespace is the run's, and so is the context
// unless config names one. The error is as that of [Runner.Run].
func Fetch(ctx context.Context, config Config, dir string, observe func(syncsvc.Event)) error {
	release, err := runner.Lock(dir)
	if err != nil {
		return stranded(err)
	}
	defer release()
	receipt, err := readReceipt(dir)
	if err != nil {
		return stranded(err)
	}
	config.Context, config.Namespace = cmp.Or(config.Context, receipt.Context), receipt.Namespace
	api, err := connect(config)
	if err != nil {
		return stranded(err)
	}
	defer api.close()
	return (&run{api: api, dir: dir, receipt: receipt, observe: observe, patience: config.Patience, adopted: true}).adopt(ctx)
}
