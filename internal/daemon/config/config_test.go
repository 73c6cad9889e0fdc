package config

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// load runs a command line with a config file that holds text.
func load(t *testing.T, text string, args ...string) (*Settings, error) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "config.yaml")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	flags := Flags()
	if err := flags.Parse(append(args, "--config", file)); err != nil {
		return nil, err
	}
	return Load(flags)
}

func TestTheFileHasTheSettingsOfTheFlags(t *testing.T) {
	s, err := load(t, "\ufeffiface: [wlan0, wlan1]\r\nkey-file: keys/mesh\r\nsocket: /run/c.sock\r\nhttp: '[::1]:80'\r\n"+
		"token-file: /etc/tokens\r\nmax-memory: 4 MiB\r\nbit-rate: 5.5Mbit\r\nair-share: 25%\r\nprofile: classic\r\nlog-level: WARN\r\nmax-watches: 500\r\n")
	require.NoError(t, err)
	assert.Equal(t, &Settings{
		File: s.File, Interfaces: []string{"wlan0", "wlan1"}, KeyFile: filepath.Join(filepath.Dir(s.File), "keys/mesh"),
		Socket: "/run/c.sock", HTTP: "[::1]:80", TokenFile: "/etc/tokens",
		MaxMemory: 4 << 20, BitRate: 5_500_000, AirShare: 0.25, Profile: "classic", Maps: defaultMaps(), LogLevel: slog.LevelWarn,
		PrefetchBudget: 4 << 20, MaxWatches: 500,
	}, s)
}

func TestFlagsWinOverTheFile(t *testing.T) {
	t.Setenv(SocketEnv, "/from/environment")
	s, err := load(t, "iface: wlan0\nopen: yes\nmax-memory: 1MiB\nbit-rate: 1M\nhttp: localhost:80\n",
		"--iface", "a", "--iface", "b", "--max-memory", "16MiB", "--http=")
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b"}, s.Interfaces)
	assert.EqualValues(t, 16<<20, s.MaxMemory, "even with the default value")
	assert.Empty(t, s.HTTP)
	assert.Equal(t, 1_000_000, s.BitRate)
	assert.Equal(t, "/from/environment", s.Socket)
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "no interface",
		"# nothing\niface: wlan0":         "no network key",
		"iface: a\nopen: on\nkey-file: k": "both --key-file and --open",
		"iface: a\n\nmax_memory: 1MiB":    `config.yaml: line 3: unknown setting "max_memory"; the settings are iface, key-file,`,
		"config: other.yaml":              `line 1: unknown setting "config"`,
		"iface: a\niface: b":              "line 2: iface is set on line 1 already",
		"iface: wlan0, wlan1":             `line 1: iface: "wlan0, wlan1" is not the name of one interface`,
		"iface:\nopen: true":              "line 1: iface: has no value",
		"socket: [a, b]":                  "line 1: socket: takes one value, not 2",
		"http: {port: 80}":                "line 1: http: want a plain value",
		"http: 8080":                      `"8080" is not a host and a port`,
		"max-memory: 16":                  `"16" is not between 16KiB and`,
		"bit-rate: 6":                     `"6" is not between 100kbit and`,
		"bit-rate: 50k":                   `"50k" is not between 100kbit and`,
		"air-share: 0.5%":                 `"0.5%" is not a share from 0.01 to 1`,
		"air-share: 25":                   `"25" is not a share`,
		"air-share: 0,5":                  `"0,5" is not a share`,
		"max-watches: 0":                  `"0" is not a whole number from 1`,
		"open: maybe":                     "neither true nor false",
		"profile: fast":                   "not one of default, classic",
		"log-level: loud":                 "not one of debug",
		"iface=wlan0":                     "line 1: want settings of the form",
		"iface: a\n---\nopen: true":       "line 2: a second YAML document",
		"iface: a\n\topen: true":          "line 2: indented with a tab",
		"```yaml\niface: a\n```":          "line 1: a Markdown fence",
		"iface:\u00a0a":                   "line 1: a no-break space follows the colon",
	} {
		_, err := load(t, text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestReloadHoldsBackWhatNeedsARestart(t *testing.T) {
	running, err := load(t, "iface: a\nkey-file: /k\n")
	require.NoError(t, err)
	before := *running
	next, err := load(t, "iface: b\nkey-file: /l\nhttp: localhost:80\nmax-memory: 1000001\nair-share: 0.1\nbit-rate: 1M\nlog-level: debug\ntoken-file: /t")
	require.NoError(t, err)
	next.File = running.File

	merged, held, err := running.Reload(next)
	require.NoError(t, err)
	assert.Equal(t, []string{"iface", "http"}, held)
	next.Interfaces, next.HTTP = running.Interfaces, ""
	assert.Equal(t, next, merged)
	assert.Equal(t, &before, running)

	next.Open, next.KeyFile = true, ""
	_, _, err = running.Reload(next)
	assert.ErrorContains(t, err, "needs a restart")
}

func FuzzFile(f *testing.F) {
	f.Add("iface: [a, b]\nopen: true\nair-share: 3%\n---\n")
	f.Add("a: &x 1\nbit-rate: *x\n? [k]\n: v")
	f.Fuzz(func(t *testing.T, text string) {
		s := defaults()
		if apply([]byte(text), "/etc", s.flags(), &s.Rules) == nil {
			require.True(t, s.AirShare > 0 && s.AirShare <= 1 && s.BitRate >= minBitRate && s.MaxMemory > 0)
		}
	})
}
