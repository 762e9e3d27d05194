package k8s

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/slotcast/slotcast/internal/journal"
)

const (
	receiptFile   = "cluster.json"
	receiptFormat = 1
)

// A receipt lies in a run's folder from before its first object is made until
// its last is deleted, and has all that another process needs to take the run
// up. It names no kubeconfig: one can run programs, and a folder may come from
// anybody.
type receipt struct {
	Format int `json:"format"`
	place
	ID    string `json:"id"`
	Token string `json:"token"`
	Nodes int    `json:"nodes"`
	// Created says that all objects were made.
	Created bool `json:"created"`
	// Failure is why the run is to be stopped, or why it failed.
	Failure string `json:"failure,omitempty"`
	// Home says that only the deleting is left.
	Home bool `json:"home"`
}

// Keeps reports whether a cluster may still have something of the run in dir.
func Keeps(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, receiptFile))
	return err == nil
}

func (r receipt) write(dir string) error {
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return journal.WriteSecret(filepath.Join(dir, receiptFile), append(data, '\n'))
}

func readReceipt(dir string) (r receipt, err error) {
	path := filepath.Join(dir, receiptFile)
	file, err := journal.Open(path)
	if err != nil {
		return r, err
	}
	defer file.Close()
	err = json.NewDecoder(file).Decode(&r)
	switch {
	case r.Format > receiptFormat:
		return r, fmt.Errorf("%s was %w: upgrade to fetch its run", path, journal.ErrNewer)
	case err != nil || r.Format < 1 || len(validation.IsDNS1123Label(r.ID)) > 0 || len(validation.IsDNS1123Label(r.Namespace)) > 0:
		return r, fmt.Errorf("%s is damaged: delete it to give its run up", path)
	}
	return r, nil
}

func (r receipt) failure() error {
	if r.Failure == "" {
		return nil
	}
	return errors.New(r.Failure)
}
