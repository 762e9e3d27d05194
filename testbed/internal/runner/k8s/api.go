package k8s

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/slotcast/slotcast/internal/syncsvc"
)

const (
	requestTimeout = 15 * time.Second
	// maxAnswerBytes fits a list of the pods of the largest scenario.
	maxAnswerBytes = 64 << 20
	maxErrorBytes  = 4 << 10
)

// api is one namespace of a cluster. The handful of requests that a run takes
// does not justify client-go's clientset, which would double the binary.
type api struct {
	client    *http.Client
	server    string
	namespace string
}

func connect(config Config) (*api, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = config.Kubeconfig
	overrides := &clientcmd.ConfigOverrides{CurrentContext: config.Context}
	overrides.Context.Namespace = config.Namespace
	loader := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, overrides)
	settings, err := loader.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("no Kubernetes cluster is configured: set KUBECONFIG or pass --kubeconfig")
	}
	if err != nil {
		return nil, fmt.Errorf("the kubeconfig: %w", err)
	}
	namespace, _, namespaceErr := loader.Namespace()
	server, _, serverErr := rest.DefaultServerUrlFor(settings)
	client, clientErr := rest.HTTPClientFor(settings)
	if err := cmp.Or(namespaceErr, serverErr, clientErr); err != nil {
		return nil, fmt.Errorf("the kubeconfig: %w", err)
	}
	return &api{client: client, server: strings.TrimSuffix(server.String(), "/"), namespace: namespace}, nil
}

func (a *api) path(group, resource string) string {
	return group + "/namespaces/" + url.PathEscape(a.namespace) + "/" + resource
}

// request is a call of the API server, or through it of a coordinator.
type request struct {
	method, path string
	body         []byte
	// token is the coordinator's.
	token string
}

// refusal is an answer other than success.
type refusal struct {
	code    int
	message string
}

func (r refusal) Error() string { return r.message }

func notFound(err error) bool {
	r, ok := errors.AsType[refusal](err)
	return ok && r.code == http.StatusNotFound
}

// open returns the body of a successful answer.
func (a *api) open(ctx context.Context, r request) (io.ReadCloser, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, a.server+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	req.Header = syncsvc.Header(r.token)
	req.Header.Set("Content-Type", "application/json")
	response, err := a.client.Do(req)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("the cluster at %s: %w", a.server, wrapped.Err)
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	var status metav1.Status
	_ = json.NewDecoder(io.LimitReader(response.Body, maxErrorBytes)).Decode(&status) // The code alone will do.
	return nil, refusal{response.StatusCode, cmp.Or(status.Message, response.Status)}
}

// fetch decodes the answer to a short request.
func fetch[T any](ctx context.Context, a *api, r request) (answer T, err error) { //nolint:forbidigo // whatever encoding/json takes
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	body, err := a.open(ctx, r)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	err = json.NewDecoder(io.LimitReader(body, maxAnswerBytes)).Decode(&answer)
	return answer, err
}

// create makes the objects. Should the runner be killed, the coordinator's Job
// expires and takes with it the others, which it owns.
func (a *api) create(ctx context.Context, objects *objects) error {
	var owners []metav1.OwnerReference
	for _, o := range objects.all() {
		o.SetOwnerReferences(owners)
		body, err := json.Marshal(o.Object)
		if err != nil {
			return err
		}
		made, err := fetch[metav1.PartialObjectMetadata](ctx, a, request{
			method: http.MethodPost, path: a.path(o.group, o.resource) + "?fieldValidation=Strict", body: body,
		})
		if err != nil {
			return fmt.Errorf("creating %s/%s: %w", o.resource, o.GetName(), err)
		}
		if owners == nil {
			owners = []metav1.OwnerReference{{APIVersion: made.APIVersion, Kind: made.Kind, Name: made.Name, UID: made.UID}}
		}
	}
	return nil
}

// remove deletes those of the objects that exist, and their pods.
func (a *api) remove(ctx context.Context, objects *objects) (err error) {
	for _, o := range objects.all() {
		_, failure := fetch[json.RawMessage](ctx, a, request{
			method: http.MethodDelete, path: a.path(o.group, o.resource) + "/" + o.GetName() + "?propagationPolicy=Background",
		})
		if failure != nil && !notFound(failure) {
			err = cmp.Or(err, fmt.Errorf("deleting %s/%s: %w", o.resource, o.GetName(), failure))
		}
	}
	return err
}
