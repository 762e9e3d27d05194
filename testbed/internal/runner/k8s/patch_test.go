package k8s

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// documented returns the block of code in the manual that has the given words.
func documented(t *testing.T, words string) string {
	page, err := os.ReadFile(runnertest.InRepository(t, "docs/runners.md"))
	runnertest.Check(t, err)
	for _, block := range regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		if strings.Contains(block[1], words) {
			return block[1]
		}
	}
	t.Fatalf("the manual has no block with %q", words)
	return ""
}

func readPatch(t *testing.T, text string) (Patch, error) {
	path := filepath.Join(t.TempDir(), "patch.yaml")
	runnertest.Check(t, os.WriteFile(path, []byte(text), 0o644))
	return ReadPatch(path)
}

func TestTheDocumentedPatchAddsToThePods(t *testing.T) {
	patch, err := readPatch(t, documented(t, "nodeSelector"))
	runnertest.Check(t, err)
	// Each run gets the same.
	for range 2 {
		objects, err := newObjects(Config{Image: "i", Patch: patch}, newJob(t, scenario.Quick))
		runnertest.Check(t, err)
		coordinator, node := objects.coordinator.Spec.Template, objects.nodes.Spec.Template
		for _, pod := range []corev1.PodTemplateSpec{coordinator, node} {
			own := pod.Spec.Containers[0]
			if pod.Annotations["sidecar.istio.io/inject"] != "false" || pod.Annotations["karpenter.sh/do-not-disrupt"] != "true" ||
				len(pod.Spec.Containers) != 1 || len(own.Args) == 0 || own.Resources.Requests.Memory().IsZero() {
				t.Errorf("the template is %+v", pod)
			}
		}
		if limits := coordinator.Spec.Containers[0].Resources.Limits; limits.Cpu().String() != "500m" || limits.Memory().String() != "1Gi" || coordinator.Spec.NodeSelector != nil {
			t.Errorf("the coordinator has %+v", coordinator.Spec)
		}
		if pod := node.Spec; pod.NodeSelector["pool"] != "bench" || len(pod.Tolerations) != 1 || pod.Containers[0].Resources.Requests.StorageEphemeral().String() != "10Gi" {
			t.Errorf("a node has %+v", pod)
		}
	}
}

func TestAPatchDeletesReplacesAndAppends(t *testing.T) {
	patch, err := readPatch(t, `node:
  metadata: {annotations: {karpenter.sh/do-not-evict: null}}
  spec:
    topologySpreadConstraints: [{topologyKey: zone}]
    containers: [{name: logs, image: l}, {name: node, env: [{name: GOGC, value: "50"}]}]`)
	runnertest.Check(t, err)
	objects, err := newObjects(Config{Image: "i", Patch: patch}, newJob(t, scenario.Quick))
	runnertest.Check(t, err)
	pod := objects.nodes.Spec.Template
	if spread := pod.Spec.TopologySpreadConstraints; len(pod.Annotations) != 2 || len(spread) != 1 || spread[0].MaxSkew != 0 ||
		len(pod.Spec.Containers) != 2 || len(pod.Spec.Containers[0].Env) != 4 {
		t.Errorf("the template is %+v", pod)
	}
}

func TestABadPatchIsRefusedWithItsFault(t *testing.T) {
	for text, want := range map[string]string{
		"spec: {}":                                  "under the keys all, coordinator and node",
		"all: [1]":                                  "under the keys",
		strings.Repeat("#", maxPatchBytes+1):        "larger than 256 KiB",
		"node: {spec: {nodeSelecter: {}}}":          `node's pod: json: unknown field "nodeSelecter"`,
		"all: {metadata: {labels: {a: true}}}":      "cannot unmarshal bool",
		"all: {metadata: {labels: null}}":           "must stay as it is",
		"all: {spec: {containers: []}}":             "the container coordinator must stay",
		"all: {spec: {containers: [{}]}}":           "give each entry of containers a name",
		"all: {spec: {containers: [{name: node}]}}": `"node" has no image`,
		"node: {spec: {restartPolicy: Always}}":     "must stay Never",
	} {
		patch, err := readPatch(t, text)
		if err == nil {
			err = (&Runner{config: Config{Image: "i", Patch: patch}}).Check(newJob(t, scenario.Quick))
		}
		runnertest.WantError(t, err, want)
	}
}

func TestALimitRangeIsNamedAndCanBeMet(t *testing.T) {
	inLab(t, func(l *lab) {
		l.start = func(coordinator, nodes *batchv1.Job, secret *corev1.Secret) {
			limit := coordinator.Spec.Template.Spec.Containers[0].Resources.Limits.Cpu()
			if limit.MilliValue() <= 500 {
				l.startPods(coordinator, nodes, secret)
				return
			}
			l.events = []corev1.Event{{
				InvolvedObject: corev1.ObjectReference{Name: coordinator.Name}, Reason: "FailedCreate",
				Message: "pods is forbidden: maximum cpu usage per Container is 500m, but limit is " + limit.String(),
			}}
		}
		l.wantRefused(l.wantFailure("limit range with --k8s-patch, under the key coordinator", 0))
		var err error
		l.config.Patch, err = readPatch(l.T, documented(l.T, "nodeSelector"))
		runnertest.Check(l, err)
		l.wantComplete(l.run(l.Context()))
	})
}
