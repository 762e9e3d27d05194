package icp2p

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"github.com/slotcast/slotcast/icp2p/internal/address"
)

const (
	followerWord   = "follower"
	memberLineForm = "a line is KEY [HOST:PORT] [" + followerWord + "]"
)

// LoadMembers reads a list for Config.Members from a text file in UTF-8. A line has
// a key in hexadecimal, then the address unless the peer has none, and then the
// word "follower" if it is one. Blanks or commas part these, and # begins a comment.
//
//	3b6a27bcceb6a42d62a3a8d02a6f0d73653215771de243a63ac048a18b59da29 node1.example.org:7000
//	8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c # behind a NAT
//	8139770ea87d175f56a35466c34c7ecccb8d8a91b4ee37a25df60f5b8fc9b394 follower
//
// Unlike SetMembers, it refuses a malformed address. Errors name the line.
func LoadMembers(path string) ([]Member, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("icp2p: loading members: %w", err)
	}
	defer file.Close()
	members, err := readMembers(file)
	if err != nil {
		return nil, fmt.Errorf("icp2p: loading members from %s: %w", path, err)
	}
	return members, nil
}

func readMembers(r io.Reader) (members []Member, err error) {
	lines, number, lineOf := bufio.NewScanner(r), 1, map[Key]int{}
	for ; lines.Scan(); number++ {
		words, err := wordsOf(lines.Text())
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		if len(words) == 0 {
			continue
		}
		m, err := memberIn(words)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		if lineOf[m.Key] != 0 {
			return nil, fmt.Errorf("line %d: the key %v is on line %d too", number, m.Key, lineOf[m.Key])
		}
		members, lineOf[m.Key] = append(members, m), number
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("line %d: %w", number, err)
	}
	if len(members) == 0 {
		return nil, errors.New("it lists nobody; " + memberLineForm)
	}
	return members, nil
}

func wordsOf(line string) ([]string, error) {
	// Files that were joined can have a byte order mark on any line.
	line = strings.TrimPrefix(line, "\uFEFF")
	switch {
	case strings.Contains(line, "\x00"):
		return nil, errors.New("it is binary or UTF-16; save the file as UTF-8")
	case strings.Contains(strings.TrimSpace(line), "\r"): // A comment would hide all that follows.
		return nil, errors.New("it has a carriage return without a line feed; end lines with LF or CRLF")
	}
	line, _, _ = strings.Cut(line, "#")
	return strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == ',' }), nil
}

func memberIn(words []string) (m Member, err error) {
	if err := m.Key.UnmarshalText([]byte(words[0])); err != nil {
		return m, fmt.Errorf("%w; %s", err, memberLineForm)
	}
	if m.Key == (Key{}) {
		return m, errors.New("the key is all zeros")
	}
	rest := words[1:]
	if len(rest) > 0 && !strings.EqualFold(rest[0], followerWord) {
		m.Addr, rest = rest[0], rest[1:]
		if _, _, err := address.Split(m.Addr); err != nil {
			return m, fmt.Errorf("%w; %s", err, memberLineForm)
		}
	}
	if len(rest) > 0 && strings.EqualFold(rest[0], followerWord) {
		m.Follower, rest = true, rest[1:]
	}
	if len(rest) > 0 {
		return m, fmt.Errorf("%.80q is a word too many; %s", rest[0], memberLineForm)
	}
	return m, nil
}
