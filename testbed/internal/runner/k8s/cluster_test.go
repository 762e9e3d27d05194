package k8s

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/yaml"

	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// cluster is a fake API server for the namespace "lab". It decodes strictly,
// and leaves running the pods to the test.
type cluster struct {
	// start is called, with the lock held, when the nodes' Job is made.
	start func(coordinator, nodes *batchv1.Job, secret *corev1.Secret)
	// forbidden is a resource that may not be made.
	forbidden string

	mu      sync.Mutex
	objects map[string]metav1.Object // by "resource/name"
	pods    []corev1.Pod
	events  []corev1.Event
	// station is where the coordinator's pod listens.
	station string
}

// serve returns the path of a kubeconfig that leads to the cluster.
func (c *cluster) serve(t *testing.T) string {
	const core, batch = "/api/v1/namespaces/lab/", "/apis/batch/v1/namespaces/lab/"
	c.objects = map[string]metav1.Object{}
	mux := http.NewServeMux()
	for _, collection := range []string{core + "secrets", core + "services", batch + "jobs"} {
		resource := filepath.Base(collection)
		mux.HandleFunc("POST "+collection, func(w http.ResponseWriter, r *http.Request) { c.create(t, resource, w, r) })
		mux.HandleFunc("DELETE "+collection+"/{name}", func(w http.ResponseWriter, r *http.Request) { c.remove(t, resource, w, r) })
	}
	mux.HandleFunc("GET "+core+"pods", c.listPods)
	mux.HandleFunc("GET "+core+"events", c.listEvents)
	mux.HandleFunc(core+"pods/{target}/proxy/{path...}", c.proxy)
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer user" {
			refuse(w, http.StatusUnauthorized, "Unauthorized")
			return
		}
		r.Header.Del("Authorization")
		mux.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	path := filepath.Join(t.TempDir(), "kubeconfig")
	runnertest.Check(t, os.WriteFile(path, fmt.Appendf(nil, `
current-context: fake
contexts: [{name: fake, context: {cluster: fake, user: fake, namespace: lab}}]
clusters: [{name: fake, cluster: {server: %q, insecure-skip-tls-verify: true}}]
users: [{name: fake, user: {token: user}}]
`, server.URL), 0o600))
	return path
}

func refuse(w http.ResponseWriter, code int, message string) {
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(metav1.Status{Message: message})
}

// decode reads JSON or YAML, and refuses fields that the kind does not have.
func decode(data []byte) (metav1.Object, error) {
	var kind metav1.TypeMeta
	if err := yaml.Unmarshal(data, &kind); err != nil {
		return nil, err
	}
	object, known := map[string]metav1.Object{
		"v1 Secret": &corev1.Secret{}, "v1 Service": &corev1.Service{}, "batch/v1 Job": &batchv1.Job{},
	}[kind.APIVersion+" "+kind.Kind]
	if !known {
		return nil, fmt.Errorf("unknown kind %+v", kind)
	}
	return object, yaml.UnmarshalStrict(data, object)
}

func (c *cluster) create(t *testing.T, resource string, w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if resource == c.forbidden {
		refuse(w, http.StatusForbidden, resource+" is forbidden")
		return
	}
	body, _ := io.ReadAll(r.Body)
	object, err := decode(body)
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	object.SetUID(types.UID(resource + "/" + object.GetName()))
	c.objects[string(object.GetUID())] = object
	w.WriteHeader(http.StatusCreated)
	_ = json.NewEncoder(w).Encode(object)

	owners := object.GetOwnerReferences()
	if len(c.objects) > 1 && (len(owners) != 1 || owners[0].Kind != "Job" || c.objects[string(owners[0].UID)] == nil) {
		t.Errorf("%s would outlive a killed runner: its owners are %+v", object.GetUID(), owners)
	} else if object.GetLabels()[roleLabel] == nodeRole {
		name := owners[0].Name
		c.start(c.objects["jobs/"+name].(*batchv1.Job), object.(*batchv1.Job), c.objects["secrets/"+name].(*corev1.Secret))
	}
}

func (c *cluster) remove(t *testing.T, resource string, w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := resource + "/" + r.PathValue("name")
	if c.objects[key] == nil {
		refuse(w, http.StatusNotFound, key+" not found")
		return
	}
	if r.FormValue("propagationPolicy") != string(metav1.DeletePropagationBackground) {
		t.Errorf("deleting %s would orphan its pods", key)
	}
	delete(c.objects, key)
	_ = json.NewEncoder(w).Encode(metav1.Status{})
}

// addPods makes a Job's pods. The caller holds the lock.
func (c *cluster) addPods(job *batchv1.Job, count int, status corev1.PodStatus) {
	for i := range count {
		c.pods = append(c.pods, corev1.Pod{
			ObjectMeta: metav1.ObjectMeta{Name: fmt.Sprint(job.Name, "-", i), Labels: job.Spec.Template.Labels}, Status: status,
		})
	}
}

func (c *cluster) listPods(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	selector, err := labels.Parse(r.FormValue("labelSelector"))
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	stranger := corev1.Pod{Status: corev1.PodStatus{Phase: corev1.PodFailed}}
	pods := slices.DeleteFunc(append(slices.Clone(c.pods), stranger), func(p corev1.Pod) bool { return !selector.Matches(labels.Set(p.Labels)) })
	_ = json.NewEncoder(w).Encode(corev1.PodList{Items: pods})
}

func (c *cluster) listEvents(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = json.NewEncoder(w).Encode(corev1.EventList{Items: slices.DeleteFunc(slices.Clone(c.events), func(e corev1.Event) bool {
		return r.FormValue("fieldSelector") != "reason="+e.Reason+",involvedObject.name="+e.InvolvedObject.Name
	})})
}

func (c *cluster) proxy(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	station := c.station
	known := slices.ContainsFunc(c.pods, func(p corev1.Pod) bool {
		return p.Labels[roleLabel] == coordinatorRole && p.Name+":5050" == r.PathValue("target")
	})
	c.mu.Unlock()
	if !known || station == "" {
		refuse(w, http.StatusServiceUnavailable, "error trying to reach service")
		return
	}
	proxy := httputil.ReverseProxy{
		Transport:    &http.Transport{DisableKeepAlives: true},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) { refuse(w, http.StatusBadGateway, err.Error()) },
		Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL.Scheme, p.Out.URL.Host, p.Out.URL.Path = "http", station, "/"+r.PathValue("path")
		},
	}
	proxy.ServeHTTP(w, r)
}

func (c *cluster) wantEmpty(t *testing.T) {
	t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.objects) > 0 {
		t.Errorf("left behind: %v", slices.Sorted(maps.Keys(c.objects)))
	}
}
