package radio

import (
	"bytes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
)

const (
	keySize = 32

	// MaxKeys is how many network keys a node may list.
	MaxKeys = 8
)

// A Key is a network key: whoever has it is a member of the network. Printing
// a Key shows only a fingerprint. [Key.Text] gives the secret.
type Key struct{ secret [keySize]byte }

// NewKey returns a random key.
func NewKey() Key {
	var k Key
	_, _ = rand.Read(k.secret[:]) // never fails
	return k
}

// Text returns the secret as key files hold it: 64 hexadecimal digits.
func (k Key) Text() string { return hex.EncodeToString(k.secret[:]) }

// String returns a fingerprint that is safe to show.
func (k Key) String() string {
	id := k.id()
	return hex.EncodeToString(id[:])
}

// Format prints the fingerprint for every verb, so that no log gets the secret.
func (k Key) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(k.String())) }

// ParseKey reads 32 bytes in hexadecimal or base64. Its errors never quote text.
func ParseKey(text string) (Key, error) {
	text = strings.TrimFunc(text, isBlank)
	secret, err := hex.DecodeString(text)
	if err != nil && strings.HasSuffix(text, "=") {
		secret, err = base64.StdEncoding.DecodeString(text)
	}
	if err != nil || len(secret) != keySize {
		return Key{}, malformedKey(text)
	}
	k := Key{secret: [keySize]byte(secret)}
	if k == (Key{}) {
		return Key{}, errZeroKey
	}
	return k, nil
}

var errZeroKey = errors.New("the key is all zeros: make one with `cellcache keygen`")

func malformedKey(text string) error {
	runes := []rune(text)
	found := fmt.Sprintf("this has %d", len(runes))
	if i := slices.IndexFunc(runes, func(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) }); i >= 0 {
		found = fmt.Sprintf("character %d is not one", i+1)
	}
	return fmt.Errorf("a key is 64 hexadecimal digits, but %s: make one with `cellcache keygen`", found)
}

// ParseKeys reads a key file: one key a line, with the key that seals first.
// Blank lines and comments from # on are skipped, as is a key that was listed
// before. The file may be UTF-8 or UTF-16, with any kind of line ending. Errors
// name the line and never quote it.
func ParseKeys(file []byte) ([]Key, error) {
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(decodeText(file))
	var keys []Key
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if strings.TrimFunc(line, isBlank) == "" {
			continue
		}
		k, err := ParseKey(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if slices.Contains(keys, k) {
			continue
		}
		if len(keys) == MaxKeys {
			return nil, fmt.Errorf("line %d: more than %d keys: remove those that no node uses", i+1, MaxKeys)
		}
		keys = append(keys, k)
	}
	if len(keys) == 0 {
		return nil, errors.New("no key is listed: make one with `cellcache keygen`")
	}
	return keys, nil
}

// isBlank includes what editors and web pages leave unseen around pasted text:
// byte order marks, zero-width spaces and the end-of-file mark of DOS.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == '\x1a'
}

// decodeText undoes UTF-16, which shows by its byte order mark or by the zero
// half of its first character.
func decodeText(file []byte) string {
	var order binary.ByteOrder
	switch {
	case len(file) < 2 || len(file)%2 != 0:
		return string(file)
	case bytes.HasPrefix(file, []byte{0xff, 0xfe}) || file[1] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(file, []byte{0xfe, 0xff}) || file[0] == 0:
		order = binary.BigEndian
	default:
		return string(file)
	}
	units := make([]uint16, len(file)/2)
	for i := range units {
		units[i] = order.Uint16(file[2*i:])
	}
	return string(utf16.Decode(units))
}

// derive returns 32 bytes that are unrelated to those for any other key or purpose.
func derive(k Key, purpose string) []byte {
	out, err := hkdf.Key(sha256.New, k.secret[:], nil, "cellcache "+purpose, keySize)
	if err != nil {
		panic(err) // only for sizes that are not ours
	}
	return out
}
