package archive

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// build makes a compressed archive whose files are all zeros.
func build(t testing.TB, headers ...tar.Header) []byte {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	files := tar.NewWriter(zipped)
	for _, header := range headers {
		check(t, files.WriteHeader(&header))
		_, err := files.Write(make([]byte, header.Size))
		check(t, err)
	}
	check(t, errors.Join(files.Close(), zipped.Close()))
	return out.Bytes()
}

func TestExpandRestoresWhatWasPacked(t *testing.T) {
	source, work := t.TempDir(), t.TempDir()
	check(t, os.CopyFS(source, fstest.MapFS{"run/0/a": {Data: []byte("text")}}))
	var packed bytes.Buffer
	check(t, Pack(&packed, source))
	path := filepath.Join(work, "run.tgz")
	check(t, os.WriteFile(path, packed.Bytes(), fileMode))

	folders, err := Expand(t.Context(), []string{source, path, path}, work)
	check(t, err)
	if len(folders) != 2 || folders[0] != source {
		t.Fatalf("Expand = %q", folders)
	}
	if data, err := os.ReadFile(filepath.Join(folders[1], "run/0/a")); string(data) != "text" {
		t.Errorf("read %q, %v", data, err)
	}
}

func TestBadArchivesAreRefused(t *testing.T) {
	const limit = 100_000
	whole := build(t, tar.Header{Name: "a", Size: 5000})
	wrongSum := bytes.Clone(whole)
	wrongSum[len(wrongSum)-6]++
	folders := make([]tar.Header, limit/500)
	for i := range folders {
		folders[i] = tar.Header{Name: "d", Typeflag: tar.TypeDir}
	}
	for name, test := range map[string]struct {
		data []byte
		want string
	}{
		"parent":    {build(t, tar.Header{Name: "a/../../escaped"}), "leads out"},
		"absolute":  {build(t, tar.Header{Name: filepath.Join(t.TempDir(), "escaped")}), "leads out"},
		"symlink":   {build(t, tar.Header{Name: "a", Typeflag: tar.TypeSymlink, Linkname: ".."}), "is a link"},
		"hard link": {build(t, tar.Header{Name: "a", Typeflag: tar.TypeLink, Linkname: "../b"}), "is a link"},
		"pipe":      {build(t, tar.Header{Name: "a", Typeflag: tar.TypeFifo}), "special file"},
		"deep":      {build(t, tar.Header{Name: strings.Repeat("a/", 20) + "b"}), "folders deep"},
		"twice":     {build(t, tar.Header{Name: "\x1b"}, tar.Header{Name: "\x1b"}), `unpacking "\x1b": file exists`},
		"large":     {build(t, tar.Header{Name: "a", Size: limit / 2}, tar.Header{Name: "b", Size: limit/2 + 1}), "limit of 100 kB"},
		"headers":   {build(t, folders...), "limit of 100 kB"},
		"cut short": {whole[:len(whole)/2], "not a whole tar archive"},
		"checksum":  {wrongSum, "not a whole tar archive"},
		"empty":     {nil, "not a whole tar archive"},
		"text":      {[]byte("nodes = 4"), "not a whole tar archive"},
	} {
		parent := t.TempDir()
		err := Unpack(t.Context(), bytes.NewReader(test.data), filepath.Join(parent, "out"), limit)
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", name, err, test.want)
		}
		if entries, _ := os.ReadDir(parent); len(entries) != 1 {
			t.Errorf("%s: left %v", name, entries)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	const limit = 1 << 16
	var plain bytes.Buffer
	check(f, tar.NewWriter(&plain).AddFS(fstest.MapFS{"a/b": {Data: []byte("text")}}))
	f.Add(plain.Bytes())
	f.Add(build(f, tar.Header{Name: "../a", Size: 1}))
	f.Fuzz(func(t *testing.T, data []byte) {
		parent := t.TempDir()
		out := filepath.Join(parent, "out")
		_ = Unpack(t.Context(), bytes.NewReader(data), out, limit) // Only what it wrote matters.
		var written int64
		check(t, filepath.Walk(parent, func(path string, info fs.FileInfo, err error) error {
			if err == nil && !info.IsDir() {
				written += info.Size()
				if !info.Mode().IsRegular() || !strings.HasPrefix(path, out+"/") || written > limit {
					t.Errorf("wrote %s (%v), %d bytes in all", path, info.Mode(), written)
				}
			}
			return err
		}))
	})
}
