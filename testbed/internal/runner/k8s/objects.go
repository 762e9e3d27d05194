package k8s

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/yaml"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/sizing"
)

const (
	runLabel        = "slotcast/run"
	roleLabel       = "app.kubernetes.io/component"
	coordinatorRole = "coordinator"
	nodeRole        = "node"

	dataDir = "/data"
	nobody  = 65534

	// pullTime is allowed for pulling the image, on top of Config.Patience.
	pullTime = 5 * time.Minute
	// spareTime is allowed for setting up and for uploading. After it the cluster
	// ends the nodes by itself, even if their runner was killed.
	spareTime = time.Hour
	// uploadSeconds is how long a pod that is told to end has to upload.
	uploadSeconds = 60
	// keepSeconds is how long the cluster keeps a Job whose pods have all ended.
	keepSeconds = 600
)

// objects are all that one run puts into a cluster.
type objects struct {
	// coordinator is made first, and owns the others.
	coordinator *batchv1.Job
	secret      *corev1.Secret
	service     *corev1.Service
	nodes       *batchv1.Job

	token string
}

const (
	coreGroup  = "/api/v1"
	batchGroup = "/apis/batch/v1"
)

// A kind is the collection that an object belongs to, and the role that names it.
type kind struct{ group, resource, role string }

// kinds is in the order of objects.
var kinds = [...]kind{
	{batchGroup, "jobs", coordinatorRole}, {coreGroup, "secrets", coordinatorRole},
	{coreGroup, "services", coordinatorRole}, {batchGroup, "jobs", nodeRole},
}

// object is one of objects.
type object struct {
	metav1.Object
	kind
}

func (o *objects) all() []object {
	return []object{{o.coordinator, kinds[0]}, {o.secret, kinds[1]}, {o.service, kinds[2]}, {o.nodes, kinds[3]}}
}

func objectName(id, role string) string { return "slotcast-" + id + "-" + role }

// blueprint is what the objects of a run are made from.
type blueprint struct {
	Config
	job runner.Job
}

func newObjects(config Config, job runner.Job) (*objects, error) {
	if job.Shaper == instance.ShaperAuto {
		job.Shaper = instance.ShaperNetem
	}
	b := blueprint{config, job}
	env, err := job.Env()
	if err != nil {
		return nil, err
	}
	env.Token, env.OutputsPath, env.Address = rand.Text(), dataDir, b.address()
	variables, err := env.Environ()
	if err != nil {
		return nil, err
	}
	o := &objects{coordinator: b.coordinator(), secret: b.secret(variables), service: b.service(), nodes: b.nodes(), token: env.Token}
	return o, cmp.Or(b.Patch.apply(&o.coordinator.Spec.Template, coordinatorRole), b.Patch.apply(&o.nodes.Spec.Template, nodeRole))
}

func (b blueprint) name(role string) string { return objectName(b.job.ID, role) }

func (b blueprint) address() string {
	return net.JoinHostPort(b.name(coordinatorRole), syncsvc.DefaultPort)
}

// wait is how long the pods wait for each other.
func (b blueprint) wait() time.Duration { return b.Patience + pullTime }

func (b blueprint) labels(role string) map[string]string {
	return map[string]string{"app.kubernetes.io/name": "slotcast", runLabel: b.job.ID, roleLabel: role}
}

func (b blueprint) meta(role string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Name: b.name(role), Namespace: b.Namespace, Labels: b.labels(role)}
}

// secret holds the coordinator's environment. Values that come this way are
// not searched for $(VARIABLE).
func (b blueprint) secret(variables []string) *corev1.Secret {
	secret := &corev1.Secret{
		TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "Secret"}, ObjectMeta: b.meta(coordinatorRole),
		Immutable: new(true), StringData: map[string]string{},
	}
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		secret.StringData[name] = value
	}
	return secret
}

func (b blueprint) service() *corev1.Service {
	port := intstr.Parse(syncsvc.DefaultPort)
	return &corev1.Service{
		TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "Service"}, ObjectMeta: b.meta(coordinatorRole),
		Spec: corev1.ServiceSpec{Selector: b.labels(coordinatorRole), Ports: []corev1.ServicePort{{Port: port.IntVal, TargetPort: port}}},
	}
}

func (b blueprint) secretName() corev1.LocalObjectReference {
	return corev1.LocalObjectReference{Name: b.name(coordinatorRole)}
}

// coordinator has no deadline, because its pod holds the only copy of the journals.
func (b blueprint) coordinator() *batchv1.Job {
	// It starts with the Secret, and an outage may delay each of the two objects after that.
	job := b.jobOf(coordinatorRole, "container", "station", "--wait", (b.wait() + 2*outageTime).String())
	container := &job.Spec.Template.Spec.Containers[0]
	container.EnvFrom = []corev1.EnvFromSource{{SecretRef: &corev1.SecretEnvSource{LocalObjectReference: b.secretName()}}}
	// A quota on limits admits no pod without them.
	container.Resources = corev1.ResourceRequirements{Requests: resources(100, 256<<20), Limits: resources(1000, 1<<30)}
	return job
}

func (b blueprint) nodes() *batchv1.Job {
	job := b.jobOf(nodeRole, "instance", "--coordinator", b.address(), "--dir", dataDir, "--wait", b.wait().String())
	_, longest := b.job.Expected()
	job.Spec.ActiveDeadlineSeconds = new(int64((b.wait() + longest + spareTime).Seconds()))
	count := int32(b.job.Scenario.Instances())
	job.Spec.CompletionMode, job.Spec.Completions, job.Spec.Parallelism = new(batchv1.IndexedCompletion), &count, &count
	pod := &job.Spec.Template.Spec
	pod.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{{
		MaxSkew: 1, TopologyKey: corev1.LabelHostname, WhenUnsatisfiable: corev1.ScheduleAnyway,
		LabelSelector: &metav1.LabelSelector{MatchLabels: b.labels(nodeRole)},
	}}
	container := &pod.Containers[0]
	container.Env = []corev1.EnvVar{{Name: syncsvc.TokenVariable, ValueFrom: &corev1.EnvVarSource{
		SecretKeyRef: &corev1.SecretKeySelector{LocalObjectReference: b.secretName(), Key: syncsvc.TokenVariable},
	}}, podField(instance.NameVariable, "metadata.name"), podField(instance.HostVariable, "spec.nodeName")}
	needs, milliCPU := sizing.Of(b.job.Scenario), int64(b.CPUs*1000)
	container.Resources = corev1.ResourceRequirements{
		Requests: resources(cmp.Or(milliCPU, needs.MilliCPU), cmp.Or(b.MemoryBytes, needs.MemoryBytes)),
		Limits:   resources(milliCPU, b.MemoryBytes),
	}
	if b.job.Shaper == instance.ShaperNetem {
		// A capability takes effect only for root.
		security := container.SecurityContext
		security.RunAsUser, security.RunAsNonRoot = new(int64(0)), nil
		security.Capabilities.Add = []corev1.Capability{"NET_ADMIN"}
	}
	return job
}

// podField is a variable that the kubelet fills in from the pod.
func podField(variable, path string) corev1.EnvVar {
	return corev1.EnvVar{Name: variable, ValueFrom: &corev1.EnvVarSource{FieldRef: &corev1.ObjectFieldSelector{FieldPath: path}}}
}

// resources leaves out what is zero.
func resources(milliCPU, memoryBytes int64) corev1.ResourceList {
	list := corev1.ResourceList{}
	if milliCPU > 0 {
		list[corev1.ResourceCPU] = *resource.NewMilliQuantity(milliCPU, resource.DecimalSI)
	}
	if memoryBytes > 0 {
		list[corev1.ResourceMemory] = *resource.NewQuantity(memoryBytes, resource.BinarySI)
	}
	return list
}

// jobOf returns a Job whose pod is never retried and has no privileges.
func (b blueprint) jobOf(role string, args ...string) *batchv1.Job {
	return &batchv1.Job{
		TypeMeta: metav1.TypeMeta{APIVersion: "batch/v1", Kind: "Job"}, ObjectMeta: b.meta(role),
		Spec: batchv1.JobSpec{
			BackoffLimit:            new(int32(0)),
			TTLSecondsAfterFinished: new(int32(keepSeconds)),
			Template: corev1.PodTemplateSpec{
				ObjectMeta: metav1.ObjectMeta{Labels: b.labels(role), Annotations: map[string]string{
					"cluster-autoscaler.kubernetes.io/safe-to-evict": "false",
					"karpenter.sh/do-not-disrupt":                    "true",
					"karpenter.sh/do-not-evict":                      "true", // its name in older versions
				}},
				Spec: corev1.PodSpec{
					RestartPolicy:                 corev1.RestartPolicyNever,
					TerminationGracePeriodSeconds: new(int64(uploadSeconds)),
					AutomountServiceAccountToken:  new(false),
					EnableServiceLinks:            new(false),
					Volumes:                       []corev1.Volume{{Name: "data", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}}},
					Containers: []corev1.Container{{
						Name: role, Image: b.Image, Args: args,
						VolumeMounts:             []corev1.VolumeMount{{Name: "data", MountPath: dataDir}},
						TerminationMessagePolicy: corev1.TerminationMessageFallbackToLogsOnError,
						SecurityContext: &corev1.SecurityContext{
							RunAsUser: new(int64(nobody)), RunAsNonRoot: new(true),
							ReadOnlyRootFilesystem: new(true), AllowPrivilegeEscalation: new(false),
							Capabilities:   &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
							SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
						},
					}},
				},
			},
		},
	}
}

// Print writes as YAML the objects that the jobs would make. It needs no cluster.
func Print(w io.Writer, config Config, jobs []runner.Job) error {
	var all []object
	for _, job := range jobs {
		objects, err := newObjects(config, job)
		err = cmp.Or(config.check(), job.Scenario.Supports(job.Backend), job.CheckRemoteMetrics(), err)
		if err != nil {
			return err
		}
		all = append(all, objects.all()...)
	}
	for _, o := range all {
		text, err := yaml.Marshal(o.Object)
		if err == nil {
			_, err = fmt.Fprintf(w, "---\n%s", text)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
