package yamlfile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/base/yamlfile"
)

var slips = map[string]string{
	"```yaml\na: 1\n```":           "line 1: a Markdown fence",
	"a: 1\n```":                    "line 2: a Markdown fence",
	"~~~\na: 1\n~~~":               "line 1: a Markdown fence",
	"a:\u00a01":                    "line 1: a no-break space follows the colon",
	"a:\u00a01\nb:\u00a02":         "line 1: a no-break space follows the colon",
	"a: 1\nb:\u202f2\nc: 3":        "line 2: a no-break space follows the colon",
	"a:\n  b:\u00a02":              "line 2: a no-break space follows the colon",
	"a: {b:\u00a02}":               "line 1: a no-break space follows the colon",
	"a:\n\u00a0\u00a0b: 2":         "line 2: indented with a no-break space",
	"a:\n  -\u00a0b":               "line 2: a no-break space follows the dash",
	"a:\n\tb: 2":                   "line 2: indented with a tab",
	"a: 1\n---\nb: 2":              "line 2: a second YAML document",
	"# note:\u00a0x\na: 1\nb: [2,": "not valid YAML: line",
}

func TestSlipsAreNamedWithTheirLine(t *testing.T) {
	for text, want := range slips {
		_, err := yamlfile.Parse([]byte(text))
		assert.ErrorContains(t, err, want, "%q", text)
	}
}

func TestValuesMayHoldWhatWouldBeASlip(t *testing.T) {
	for text, want := range map[string]string{
		"a: Note:\u00a0this":     "Note:\u00a0this",
		"a:\n  'b:\u00a0c'":      "b:\u00a0c",
		"a: |\n  ```\n":          "```\n",
		"---\na: b\n---\n# none": "b",
	} {
		root, err := yamlfile.Parse([]byte(text))
		require.NoError(t, err, "%q", text)
		assert.Equal(t, want, root.Content[1].Value)
	}
}

func TestANoBreakSpaceBeforeAValueIsLeftForTheReaderToTrim(t *testing.T) {
	for _, text := range []string{"a: [b,\u00a0c]", "a:\n  - \u00a0c", "a:\n  \u00a0c"} {
		_, err := yamlfile.Parse([]byte(text))
		assert.NoError(t, err, "%q", text)
	}
}

func FuzzParse(f *testing.F) {
	for text := range slips {
		f.Add([]byte(text))
	}
	f.Add([]byte("a: &a [*a]"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if root, err := yamlfile.Parse(text); root != nil {
			require.NoError(t, err)
			require.False(t, yamlfile.IsNull(root))
		}
	})
}
