package source

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"github.com/cellcache/cellcache/internal/base/textfile"
)

// windows1252 has the characters from 0x80 in which that differs from Latin-1.
const windows1252 = "€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ"

// decodeText is [textfile.Decode], but takes the bytes that are not UTF-8 for Windows-1252, and warns of that.
func decodeText(raw []byte) (text []byte, warnings []string, err error) {
	if text, err = textfile.Decode(raw); err == nil || bytes.IndexByte(raw, 0) >= 0 { // which no text of single bytes has
		return text, nil, err
	}
	upper, first := []rune(windows1252), 0
	text = make([]byte, 0, len(raw))
	for at := 0; at < len(raw); {
		r, size := utf8.DecodeRune(raw[at:])
		if r == utf8.RuneError && size == 1 {
			if r = rune(raw[at]); int(r)-utf8.RuneSelf < len(upper) {
				r = upper[r-utf8.RuneSelf]
			}
			if first == 0 {
				first = at + 1
			}
		}
		text, at = utf8.AppendRune(text, r), at+size
	}
	text, err = textfile.Decode(text)
	return text, []string{fmt.Sprintf("line %d: %s", lineAt(raw, first), notUTF8)}, err
}
