//go:build external

package k8s

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/slotcast/slotcast/testbed/internal/runner/runnertest"
)

// dockerArgs translates a Job's pod into the arguments of `docker run`.
func dockerArgs(job *batchv1.Job, secret *corev1.Secret) []string {
	container := job.Spec.Template.Spec.Containers[0]
	security := container.SecurityContext
	args := []string{
		fmt.Sprint("--user=", *security.RunAsUser), fmt.Sprint("--read-only=", *security.ReadOnlyRootFilesystem),
		fmt.Sprint("--security-opt=no-new-privileges=", !*security.AllowPrivilegeEscalation),
	}
	for _, capability := range security.Capabilities.Drop {
		args = append(args, "--cap-drop", string(capability))
	}
	for _, capability := range security.Capabilities.Add {
		args = append(args, "--cap-add", string(capability))
	}
	for _, mount := range container.VolumeMounts {
		args = append(args, "--tmpfs", mount.MountPath+":mode=777")
	}
	for _, source := range container.EnvFrom {
		for name, value := range secret.StringData {
			if source.SecretRef.Name == secret.Name {
				args = append(args, "--env", name+"="+value)
			}
		}
	}
	for _, variable := range container.Env {
		if source := variable.ValueFrom.SecretKeyRef; source.Name == secret.Name {
			args = append(args, "--env", variable.Name+"="+secret.StringData[source.Key])
		}
	}
	return append(append(args, container.Image), container.Args...)
}

// TestOnDockerThePodsRun drives the real command against the fake API server,
// which runs each pod's image, arguments and environment as a container. The
// command is killed in mid-run, and the one that it printed gets the results.
func TestOnDockerThePodsRun(t *testing.T) {
	docker := func(args ...string) string { return runnertest.Output(t, exec.Command("docker", args...)) }
	name := "slotcast-pods-" + strings.ToLower(rand.Text()[:8])
	docker("build", "--quiet", "--tag", name, "--file", runnertest.InRepository(t, "manifests/Dockerfile"), runnertest.InRepository(t, "bin"))
	t.Cleanup(func() { docker("image", "rm", name) })
	docker("network", "create", "--internal", name)
	t.Cleanup(func() { docker("network", "rm", name) })

	var coordinator, nodes *batchv1.Job
	var secret *corev1.Secret
	var service string
	made := make(chan struct{})
	c := &cluster{}
	c.start = func(j1, j2 *batchv1.Job, s *corev1.Secret) {
		coordinator, nodes, secret, service = j1, j2, s, c.objects["services/"+j1.Name].GetName()
		close(made)
	}

	out := filepath.Join(t.TempDir(), "it's out")
	slotcast := exec.CommandContext(t.Context(), runnertest.InRepository(t, "bin/slotcast"),
		"run", "crash", "--scale", "quick", "--backends", "icp2p", "--shaper", "socket", "--out", out,
		"--set", "nodes=3", "--set", "duration=4s", "--set", `faults=[{kind="crash", nodes=[1], at="1s", for="2s"}]`,
		"--runner", "k8s", "--kubeconfig", c.serve(t, "user", "token: user"), "--k8s-image", name)
	stderr, err := slotcast.StderrPipe()
	runnertest.Check(t, err)
	runnertest.Check(t, slotcast.Start())
	var said, fetch string
	ended := make(chan error, 1)
	go func() {
		for lines := bufio.NewScanner(stderr); lines.Scan() && !strings.Contains(lines.Text(), "producing"); said += lines.Text() + "\n" {
			if _, command, ok := strings.Cut(lines.Text(), "keeps the results for: "); ok {
				fetch = command
			}
		}
		_ = slotcast.Process.Kill() // It may have failed by itself.
		ended <- slotcast.Wait()
	}()
	select {
	case <-made:
	case err := <-ended:
		t.Fatal("slotcast made no Job: ", err, said)
	}

	run := func(job *batchv1.Job, more ...string) string {
		id := docker(slices.Concat([]string{"create", "--network", name}, more, dockerArgs(job, secret))...)
		t.Cleanup(func() { docker("rm", "--force", id) })
		return docker("start", id)
	}
	station := docker("inspect", "--format", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}:5050", run(coordinator, "--network-alias", service))
	wait := []string{"wait"}
	for range *nodes.Spec.Parallelism {
		wait = append(wait, run(nodes))
	}
	c.mu.Lock()
	c.station = station
	c.addPods(coordinator, 1, running)
	c.addPods(nodes, int(*nodes.Spec.Parallelism), running)
	c.mu.Unlock()

	runnertest.WantError(t, <-ended, "killed")
	t.Log(said)
	shell := exec.CommandContext(t.Context(), "sh", "-c", fetch)
	shell.Env = append(os.Environ(), "PATH="+runnertest.InRepository(t, "bin")+":"+os.Getenv("PATH"))
	t.Log(runnertest.Output(t, shell))
	runnertest.WantDelivered(t, out, Name, 1)
	c.wantEmpty(t)
	if statuses := docker(wait...); statuses != "0\n0\n0" {
		t.Errorf("the nodes' containers ended with %q", statuses)
	}
}
