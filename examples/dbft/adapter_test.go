package main

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestTheAdapterHasAtMost100Lines(t *testing.T) {
	source, err := os.ReadFile("adapter.go")
	if err != nil {
		t.Fatal(err)
	}
	if lines := bytes.Count(source, []byte("\n")); lines > 100 {
		t.Errorf("adapter.go has %d lines", lines)
	}
}

func TestOtherFilesUseOnlyKeysAndConfig(t *testing.T) {
	allowed := []string{"Config", "Member", "KeyOf", "GenerateKey", "SaveKey", "LoadKey"}
	paths, err := filepath.Glob("*.go")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no source: %v", err)
	}
	for _, path := range paths {
		if path == "adapter.go" || strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range file.Imports {
			if strings.Contains(spec.Path.Value, "slotcast") && (spec.Name != nil || !strings.HasSuffix(spec.Path.Value, `/icp2p"`)) {
				t.Errorf("%s imports %s, or renames it", path, spec.Path.Value)
			}
		}
		for node := range ast.Preorder(file) {
			switch n := node.(type) {
			case *ast.SelectorExpr:
				if pkg, ok := n.X.(*ast.Ident); ok && pkg.Name == "icp2p" && !slices.Contains(allowed, n.Sel.Name) {
					t.Errorf("%s uses icp2p.%s", path, n.Sel.Name)
				}
			case *ast.Ident:
				if n.Name == "adapter" {
					t.Errorf("%s reaches into the adapter", path)
				}
			}
		}
	}
}
