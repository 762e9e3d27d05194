package icp2p_test

import (
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
)

// go doc shows no fields of an alias, so its comment has to.
func TestAliasesShowTheirFields(t *testing.T) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "types.go", nil, parser.ParseComments)
	check(t, err)
	pkg, err := doc.NewFromFiles(files, []*ast.File{file}, "icp2p")
	check(t, err)
	comments := map[string]string{}
	for _, alias := range pkg.Types {
		comments[alias.Name] = alias.Doc
	}
	asWritten := strings.NewReplacer("broadcast.", "", "uint8", "byte")
	for _, alias := range []reflect.Type{reflect.TypeFor[icp2p.Message](), reflect.TypeFor[icp2p.Delivery](), reflect.TypeFor[icp2p.Member]()} {
		var shown, fields []string
		for line := range strings.Lines(comments[alias.Name()]) {
			if declaration, _, _ := strings.Cut(line, "//"); strings.HasPrefix(line, "\t") && strings.TrimSpace(declaration) != "" {
				shown = append(shown, strings.Join(strings.Fields(declaration), " "))
			}
		}
		for field := range alias.Fields() {
			fields = append(fields, field.Name+" "+asWritten.Replace(field.Type.String()))
		}
		if !slices.Equal(shown, fields) {
			t.Errorf("the comment of %s in types.go shows %q, and its fields are %q", alias.Name(), shown, fields)
		}
	}
}
