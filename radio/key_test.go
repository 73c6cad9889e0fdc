package radio_test

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/radio"
)

func utf16Of(text string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestKeyFilesAsPeopleSaveThem(t *testing.T) {
	first, second := radio.NewKey(), radio.NewKey()
	secret, err := hex.DecodeString(second.Text())
	require.NoError(t, err)
	plain := "# Schlüssel\n" + first.Text() + " # new\n\n" + second.Text() + "\n"
	windows := strings.ReplaceAll(plain, "\n", "\r\n")
	for name, file := range map[string]string{
		"plain":               plain,
		"no final newline":    strings.TrimSpace(plain),
		"CRLF":                windows,
		"CR":                  strings.ReplaceAll(plain, "\n", "\r"),
		"BOM":                 "\ufeff" + windows,
		"UTF-16LE":            utf16Of("\ufeff"+windows, binary.LittleEndian),
		"UTF-16BE":            utf16Of("\ufeff"+windows, binary.BigEndian),
		"UTF-16LE, no BOM":    utf16Of(plain, binary.LittleEndian),
		"UTF-16BE, no BOM":    utf16Of(plain, binary.BigEndian),
		"Latin-1":             strings.ReplaceAll(plain, "ü", "\xfc"),
		"upper case":          strings.ToUpper(plain),
		"pasted":              "\t" + first.Text() + "\u00a0\n\u200b" + second.Text() + " \n\x1a",
		"two files joined":    "\ufeff" + first.Text() + "\n\ufeff" + second.Text(),
		"a key listed twice":  plain + first.Text(),
		"the second a base64": first.Text() + "\n" + base64.StdEncoding.EncodeToString(secret),
	} {
		keys, err := radio.ParseKeys([]byte(file))
		assert.NoError(t, err, name)
		assert.Equal(t, []radio.Key{first, second}, keys, name)
	}
}

func TestKeyFileErrorsNameTheLineAndNoSecret(t *testing.T) {
	key := radio.NewKey().Text()
	tooMany := key
	for range radio.MaxKeys {
		tooMany += "\n" + radio.NewKey().Text()
	}
	for _, c := range []struct{ file, want string }{
		{"", "no key is listed"},
		{"# " + key, "no key is listed"},
		{"# old\r\n" + key[:63], "line 2: a key is 64 hexadecimal digits, but this has 63"},
		{key + key, "line 1: a key is 64 hexadecimal digits, but this has 128"},
		{key + "\n\n" + key[:40] + "O" + key[41:], "line 3: a key is 64 hexadecimal digits, but character 41 is not one"},
		{strings.Repeat("0", 64), "line 1: the key is all zeros"},
		{tooMany, "line 9: more than 8 keys"},
	} {
		_, err := radio.ParseKeys([]byte(c.file))
		require.ErrorContains(t, err, c.want)
		assert.NotRegexp(t, "[0-9a-f]{6}", err.Error())
	}
}

func TestPrintingAKeyShowsOnlyItsFingerprint(t *testing.T) {
	key := radio.NewKey()
	assert.NotContains(t, key.Text(), key.String())
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		assert.Equal(t, key.String(), fmt.Sprintf(verb, key))
	}
}

func FuzzParseKeys(f *testing.F) {
	key := strings.Repeat("0123456789abcdef", 4)
	f.Add([]byte("# comment\r\n" + key))
	f.Add([]byte(utf16Of("\ufeff"+key, binary.LittleEndian)))
	f.Fuzz(func(t *testing.T, file []byte) {
		keys, err := radio.ParseKeys(file)
		if err != nil {
			require.NotRegexp(t, "[0-9a-f]{12}", err.Error())
			return
		}
		require.NotEmpty(t, keys)
		for _, k := range keys {
			again, err := radio.ParseKey(k.Text())
			require.NoError(t, err)
			require.Equal(t, k, again)
		}
	})
}
