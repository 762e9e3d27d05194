package docker

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/testbed/internal/archive"
)

// maxRemarkBytes is how much of a container's last words an error repeats.
const maxRemarkBytes = 1000

// follow passes on a container's events until it has ended, and returns nil if
// it reported success.
func follow(name string, observe func(syncsvc.Event)) error {
	logs := command(context.Background(), "logs", "--follow", name)
	out, err := logs.StdoutPipe()
	if err != nil {
		return err
	}
	logs.Stderr = logs.Stdout
	if err := logs.Start(); err != nil {
		return err
	}
	var outcome syncsvc.Event
	var remark string
	for lines := bufio.NewScanner(out); lines.Scan(); {
		event, ok := syncsvc.ParseEvent(lines.Bytes())
		switch {
		case !ok && len(remark) < maxRemarkBytes:
			remark += " " + lines.Text()
		case event.Success != nil || event.Failure != nil:
			outcome = event
		case ok:
			observe(event)
		}
	}
	_, _ = io.Copy(io.Discard, out) // Only after a line too long to be an event.
	_ = logs.Wait()                 // What it had to say is in remark.
	if outcome.Success != nil {
		return nil
	}
	return explain(name, outcome.Failure, remark)
}

func explain(name string, failure *syncsvc.Outcome, remark string) error {
	var state struct {
		OOMKilled bool
		ExitCode  int
	}
	text, err := docker("inspect", "--format", "{{json .State}}", name)
	err = cmp.Or(err, json.Unmarshal([]byte(text), &state))
	switch {
	case state.OOMKilled:
		return fmt.Errorf("the container %s ran out of memory", name)
	case failure != nil:
		return errors.New(failure.Error)
	case err != nil:
		return fmt.Errorf("lost the container %s: %w", name, err)
	}
	err = fmt.Errorf("the container %s ended with status %d and no outcome", name, state.ExitCode)
	if remark = strings.TrimSpace(remark); remark != "" {
		return fmt.Errorf("%w: %.*q", err, maxRemarkBytes, remark)
	}
	return err
}

// saveAll copies the outputs of stopped containers into dir. It saves all that
// it can, and returns one of the errors.
func saveAll(names []string, dir string) error {
	errs := make(chan error, len(names)+1)
	errs <- forEach(context.Background(), names, func(name string) error {
		if err := save(name, dir); err != nil {
			errs <- fmt.Errorf("copying the journals out of %s: %w", name, err)
		}
		return nil
	})
	return <-errs
}

func save(name, dir string) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var stderr bytes.Buffer
	cp := command(ctx, "cp", name+":"+outputsDir+"/.", "-")
	cp.Stderr = &stderr
	out, err := cp.StdoutPipe()
	if err == nil {
		err = cp.Start()
	}
	if err != nil {
		return err
	}
	if err = archive.Merge(ctx, out, dir); err != nil {
		cancel()
	}
	if err = cmp.Or(err, cp.Wait()); err != nil {
		switch text := strings.TrimSpace(stderr.String()); {
		case strings.Contains(strings.ToLower(text), "no such container"):
			return nil // Somebody removed it, and the run has failed for that.
		case text != "":
			return errors.New(text)
		}
	}
	return err
}
