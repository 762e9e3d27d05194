package k8s

import (
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// A trouble is a reason for which a run may not finish.
type trouble struct {
	// subject is the object in trouble, such as "pod NAME".
	subject, reason, message string
	// passing troubles are borne for Config.Patience.
	passing bool
}

func (t trouble) Error() string {
	text := t.subject + ": " + t.reason
	if message := strings.Join(strings.Fields(t.message), " "); message != "" {
		text += fmt.Sprintf(": %.*q", maxErrorBytes, message)
	}
	return text
}

// troubleOf reports false for a pod that is on its way, running or finished.
func troubleOf(pod corev1.Pod) (trouble, bool) {
	found := func(reason, message string, passing bool) (trouble, bool) {
		return trouble{"pod " + pod.Name, reason, message, passing}, true
	}
	if pod.Status.Phase == corev1.PodSucceeded {
		return trouble{}, false
	}
	if pod.Status.Phase == corev1.PodFailed && pod.Status.Reason != "" {
		return found(pod.Status.Reason, pod.Status.Message, false)
	}
	for _, c := range pod.Status.Conditions {
		switch {
		case c.Type == corev1.DisruptionTarget && c.Status == corev1.ConditionTrue:
			return found(c.Reason, c.Message, false)
		case c.Type == corev1.PodScheduled && c.Status == corev1.ConditionFalse:
			return found(c.Reason, c.Message, true)
		}
	}
	for _, c := range pod.Status.ContainerStatuses {
		if ended := c.State.Terminated; ended != nil && ended.ExitCode != 0 {
			return found(fmt.Sprintf("%s (status %d)", ended.Reason, ended.ExitCode), ended.Message, false)
		}
		if waiting := c.State.Waiting; waiting != nil {
			switch waiting.Reason {
			case "", "ContainerCreating", "PodInitializing":
			case "ErrImagePull", "ImagePullBackOff", "ErrImageNeverPull", "InvalidImageName":
				return found(waiting.Reason, waiting.Message, false)
			default: // For instance, the Secret may be a moment behind its pod.
				return found(waiting.Reason, waiting.Message, true)
			}
		}
	}
	if pod.Status.Phase == corev1.PodFailed {
		return found("Failed", pod.Status.Message, false)
	}
	return trouble{}, false
}
