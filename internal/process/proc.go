package process

import (
	"bytes"
	"strconv"
)

// ProcBytes returns the value of a line "NAME: N kB" in a file of /proc, or
// zero if there is none.
func ProcBytes(file []byte, name string) int64 {
	for line := range bytes.Lines(file) {
		if value, ok := bytes.CutPrefix(line, []byte(name+":")); ok {
			kibibytes, _ := strconv.ParseInt(string(bytes.Trim(value, " \t\nkB")), 10, 64)
			return kibibytes << 10
		}
	}
	return 0
}
