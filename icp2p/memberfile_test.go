package icp2p_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
)

// loadList writes K0 and so on as the keys of those members.
func loadList(t *testing.T, text string) ([]icp2p.Member, error) {
	keys := strings.NewReplacer("K0", memberOf(0).Key.String(), "K1", strings.ToUpper(memberOf(1).Key.String()), "K2", memberOf(2).Key.String(), "K3", memberOf(3).Key.String())
	path := filepath.Join(t.TempDir(), "members.txt")
	check(t, os.WriteFile(path, []byte(keys.Replace(text)), 0o600))
	return icp2p.LoadMembers(path)
}

func TestLoadMembers(t *testing.T) {
	want := []icp2p.Member{
		{Key: memberOf(0).Key, Addr: "a.test:7000"}, {Key: memberOf(1).Key},
		{Key: memberOf(2).Key, Follower: true}, {Key: memberOf(3).Key, Addr: "[::1]:7000", Follower: true},
	}
	for _, text := range []string{
		"K0 a.test:7000\nK1\nK2 follower\nK3 [::1]:7000 follower\n",
		"\uFEFF# the group\r\n\r\n  K0\ta.test:7000 # Zürich\r\nK1#\r\n\uFEFFK2\u00a0Follower\r\nK3  [::1]:7000  follower",
		"K0,a.test:7000,\nK1,,\n,,\nK2,,follower\nK3, [::1]:7000, follower\n",
	} {
		if got, err := loadList(t, text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %v and the error %v", text, got, err)
		}
	}
}

func TestBadMemberListsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"# nobody\n":                      "it lists nobody",
		"\nK0a a.test:1":                  "line 2: a member key is 64 hexadecimal digits",
		"a.test:1 K0":                     "a line is KEY [HOST:PORT] [follower]",
		strings.Repeat("0", 64):           "line 1: the key is all zeros",
		"K0\nK1 a.test":                   `line 2: malformed address "a.test": missing port`,
		"K0 folower":                      `line 1: malformed address "folower"`,
		"K0 follower a.test:1":            `line 1: "a.test:1" is a word too many`,
		"K0\nK1\nK0 a.test:1":             "is on line 1 too",
		"K0 # one\rK1\r":                  "line 1: it has a carriage return",
		"\xff\xfea\x00b\x00":              "line 1: it is binary or UTF-16",
		"K0\n" + strings.Repeat("a", 1e5): "line 2: ",
	} {
		_, err := loadList(t, text)
		wantError(t, err, want)
	}
	_, err := icp2p.LoadMembers(filepath.Join(t.TempDir(), "absent"))
	wantError(t, err, "absent")
}
