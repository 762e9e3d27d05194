package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decodeText turns a file as an editor saved it into UTF-8 with Unix line ends.
// Bytes of a legacy code page become U+FFFD: they do no harm in a comment, and
// value.scalar refuses them elsewhere.
func decodeText(data []byte) (string, error) {
	if len(data) > MaxFileBytes {
		return "", fmt.Errorf("the file is larger than the limit of %s", FormatSize(MaxFileBytes))
	}
	text, ok := plainText(data)
	if !ok {
		return "", errors.New("this is not a text file; a scenario is TOML in UTF-8 or UTF-16")
	}
	return text, nil
}

// plainText does the work of decodeText, and reports false if data is not text.
func plainText(data []byte) (string, bool) {
	decoded, err := encodingOf(data).NewDecoder().Bytes(data)
	if err != nil || bytes.IndexByte(decoded, 0) >= 0 {
		return "", false
	}
	// Tools that convert a file sometimes add a second byte-order mark.
	text := strings.TrimLeft(string(decoded), "\ufeff")
	// No-break spaces come with text that was copied from a web page.
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u00a0", " ", "\u202f", " ").Replace(text), true
}

// encodingOf goes by the byte-order mark, or else by the zero bytes that pad
// the first character, which is ASCII in every TOML scenario.
func encodingOf(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		return utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	}
	return utf.UTF8
}

// printable makes a user's text safe to show on a terminal, and short.
func printable(text string) string {
	const longest = 200
	if len(text) > longest || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return fmt.Sprintf("%.*q", longest, text)
	}
	return text
}
