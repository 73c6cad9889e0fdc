// Package textfile reads text as people's editors save it.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxSize is the size of the largest file that Read takes.
const MaxSize = 256 << 20

// Read returns the named file as Decode does. Its errors name the file.
func Read(path string) ([]byte, error) {
	raw, err := ReadRaw(path)
	if err != nil {
		return nil, err
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadRaw is Read without Decode.
func ReadRaw(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if len(raw) > MaxSize {
		return nil, fmt.Errorf("%s: larger than %d MiB", path, MaxSize>>20)
	}
	return raw, err
}

// Decode turns UTF-8 or UTF-16, with or without a byte order mark and with any
// line ends, into plain UTF-8 with LF. Anything else is an error that names the
// line. The result may share memory with raw.
func Decode(raw []byte) ([]byte, error) {
	if bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("line 1: the text is UTF-32; save it as UTF-8")
	}
	text := raw
	if order := utf16Order(raw); order != nil {
		var err error
		if text, err = fromUTF16(raw, order); err != nil {
			return nil, err
		}
	}
	text = withLF(bytes.TrimPrefix(text, []byte("\ufeff")))
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return nil, fmt.Errorf("line %d: byte 0x%02x is not UTF-8 text; save the file as UTF-8", lastLine(text[:i]), text[i])
		}
		i += size
	}
	return text, nil
}

// utf16Order returns the byte order of UTF-16 text, and nil for other text.
// Without a mark it goes by the zero bytes that ASCII characters leave.
func utf16Order(raw []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(raw, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(raw, []byte("\xfe\xff")):
		return binary.BigEndian
	}
	sample := raw[:min(len(raw), 1024)]
	var zeros [2]int
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(sample)/8 && zeros[1] > 4*zeros[0]:
		return binary.LittleEndian
	case zeros[0] > len(sample)/8 && zeros[0] > 4*zeros[1]:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(raw []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(raw)/2)
	for len(raw) >= 2 {
		r, size := rune(order.Uint16(raw)), 2
		if utf16.IsSurrogate(r) {
			if len(raw) < 4 {
				break
			}
			if r, size = utf16.DecodeRune(r, rune(order.Uint16(raw[2:]))), 4; r == utf8.RuneError {
				break
			}
		}
		text, raw = utf8.AppendRune(text, r), raw[size:]
	}
	if len(raw) > 0 {
		return nil, fmt.Errorf("line %d: broken UTF-16; save the file as UTF-8", lastLine(withLF(text)))
	}
	return text, nil
}

func withLF(text []byte) []byte {
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
}

func lastLine(text []byte) int { return 1 + bytes.Count(text, []byte("\n")) }
