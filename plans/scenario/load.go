package scenario

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Built-in scenarios that other code refers to.
const (
	// Demo is what runs when the user names no scenario.
	Demo = "demo"
	// DoSBaseline is dos without its attackers. Its honest nodes have the same
	// numbers and send the same messages.
	DoSBaseline = "dos-baseline"
)

// Each file describes the laptop scale. Its tables "quick" and "paper" hold
// the keys that differ at those scales, "virtual" those that differ from
// "paper", and "figures" those that differ from "virtual".
//
//go:embed builtin/*.toml
var builtins embed.FS

// Suite returns the built-in scenarios that reproduce the paper and go beyond it.
func Suite() []string {
	return []string{
		"goodput", "latency", "loss", "bad-links", "crash", "dos", DoSBaseline, "mainnet",
		"long-outage", "slow-peer", "byzantine", "proposer", "global",
	}
}

// Names returns all built-in scenarios.
func Names() []string {
	return slices.Concat([]string{Demo}, Suite(), []string{"chain", "chain-faults"})
}

// Options adjust a scenario as it is loaded.
type Options struct {
	// Scale picks a built-in's size. Empty is Laptop, and files take no other value.
	Scale Scale
	// Set holds overrides of the form KEY=VALUE, which apply in order and
	// before anything is derived. An empty value removes the key.
	Set []string
}

// Builtin returns the built-in scenario of that name.
func Builtin(name string, options Options) (*Scenario, error) {
	name, err := choose("scenario", name, Names())
	if err != nil {
		return nil, err
	}
	scale, err := ParseScale(string(cmp.Or(options.Scale, Laptop)))
	if err != nil {
		return nil, err
	}
	data, err := builtins.ReadFile("builtin/" + name + ".toml")
	if err != nil {
		return nil, err
	}
	document, err := parseFile(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, layer := range scale.layers() {
		document.overlay(document.table[string(layer)])
	}
	for _, other := range Scales() {
		delete(document.table, string(other))
	}
	document.table["scale"] = value{text: string(scale)}
	return resolve(name, document, options.Set, ".")
}

// Load returns the built-in scenario of that name, or else reads the file at
// that path. Every error is the fault of the input.
func Load(nameOrPath string, options Options) (*Scenario, error) {
	if slices.Contains(Names(), nameOrPath) {
		return Builtin(nameOrPath, options)
	}
	data, err := readLimited(nameOrPath, MaxFileBytes)
	var pathError *fs.PathError
	switch {
	case errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(nameOrPath, `./\`):
		return Builtin(nameOrPath, options)
	case errors.As(err, &pathError):
		return nil, fmt.Errorf("%s: cannot read the scenario: %w", printable(nameOrPath), pathError.Err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", printable(nameOrPath), err)
	case options.Scale != "":
		return nil, fmt.Errorf("%s: --scale applies only to built-in scenarios; edit the file or use --set", printable(nameOrPath))
	}
	return parse(nameOrPath, data, options.Set, folder(filepath.Dir(nameOrPath)))
}

// readLimited reads one byte more than the limit, whatever the file's kind.
func readLimited(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit+1))
}
