package scenario_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
)

const full = `title: Straße
topology: grid:3x3
seed: 7
duration: 2 m
radio:
  loss: "0.1"
  bit_rate: 1_000_000
movement: {model: waypoint, speed: [0.5, 1.5], pause: 10s}
workload:
  distribution: zipf
  value_size: [8, 2KiB]
memory: [64KiB, 1 MB]
faults:
  - {at: 10s, do: partition, nodes: &left [0-2, "5"]}
  - {at: 20s, do: clock_step, nodes: 4, by: -1h}
  - {at: 30s, do: kill, nodes: *left}
  - {at: 40s, do: heal}
`

func write(t *testing.T, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func stage(text string) (*scenario.Stage, error) {
	s, err := scenario.Parse([]byte(text), "")
	if err != nil {
		return nil, err
	}
	return s.Stage()
}

func TestAFileChangesOnlyWhatItNames(t *testing.T) {
	got, err := scenario.Parse([]byte(full), "")
	require.NoError(t, err)
	want := scenario.Default()
	want.Title, want.Topology, want.Seed, want.Duration = "Straße", "grid:3x3", 7, 2*time.Minute
	want.Radio.Loss, want.Radio.BitRate = 0.1, 1_000_000
	want.Movement = scenario.Movement{Power: "always", Model: "waypoint", Speed: scenario.Span[float64]{Min: 0.5, Max: 1.5}, Pause: 10 * time.Second}
	want.Workload.Distribution, want.Workload.ValueSize = "zipf", scenario.Span[int64]{Min: 8, Max: 2048}
	want.Memory, want.Faults = []int64{64 << 10, 1e6}, got.Faults
	assert.Equal(t, want, got)

	staged, err := got.Stage()
	require.NoError(t, err)
	require.Len(t, staged.Events, 4)
	assert.Equal(t, []int{0, 1, 2, 5}, staged.Events[2].Targets)
	assert.Equal(t, "clock_step 4 by -1h0m0s", staged.Events[1].String())
	assert.Equal(t, 9, staged.Tracks.Nodes())
}

func TestErrorsNameCauseAndLine(t *testing.T) {
	for want, change := range map[string][]string{
		`line 3: unknown key "sede"; the keys are duration,`: {"seed", "sede"},
		`line 6: radio: unknown key "los"`:                   {"loss", "los"},
		`line 4: the key "seed" is given twice`:              {"duration: 2 m", "seed: 8"},
		`line 4: duration: want a time with its unit`:        {"2 m", "120"},
		`line 4: duration: the value is missing`:             {"2 m", ""},
		`line 6: radio.loss: want a number from 0 to 1`:      {`"0.1"`, "10%"},
		`line 3: a no-break space`:                           {"seed: ", "seed:\u00a0"},
		`line 1: a Markdown fence`:                           {"title", "```\ntitle"},
		`line 6: indented with a tab`:                        {"  loss", "\tloss"},
		`line 8: movement.speed: want one value, or [least`:  {"0.5, 1.5", "2, 1"},
		`line 11: workload.value_size: want from 8 to`:       {"2KiB", "2MiB"},
		`line 12: memory: want a size such as`:               {"1 MB", "1 megabyte"},
		`line 15: faults: the key "by" is missing`:           {", by: -1h", ""},
		`line 15: faults: the topology has no node "9"`:      {"nodes: 4", "nodes: 9"},
		`line 16: faults: cut wants the two nodes of a link`: {"do: kill", "do: cut"},
		`line 17: faults: heal takes no "loss"`:              {"do: heal", "do: heal, loss: 0"},
		`line 17: faults.do: want one of kill,`:              {"do: heal", "do: mend"},
		`line 12: a second YAML document`:                    {"memory", "---\nmemory"},
		`not valid YAML: line`:                               {"10s}", "10s"},
		`the scenario is empty`:                              {full, "# nothing"},
		`there is no topology`:                               {"topology: grid:3x3", ""},
		`"ring:9" is no file, and not line:N`:                {"grid:3x3", "ring:9"},
		`star:9 do not follow from positions`:                {"grid:3x3", "star:9"},
		"need `model: waypoint`":                             {"model: waypoint, ", ""},
	} {
		_, err := stage(strings.NewReplacer(change...).Replace(full))
		assert.ErrorContains(t, err, want)
	}
}

func TestSetChecksAsAFileDoes(t *testing.T) {
	s := scenario.Default()
	require.NoError(t, s.Set("workload.value_size", "[10, 20]"))
	require.NoError(t, s.Set("topology", "a #b.json"))
	assert.Equal(t, scenario.Span[int64]{Min: 10, Max: 20}, s.Workload.ValueSize)
	assert.Equal(t, "a #b.json", s.Topology)
	assert.EqualError(t, s.Set("radio.loss", "2"), `radio.loss: want a number from 0 to 1, not "2"`)
	assert.ErrorContains(t, s.Set("radio.lost", "1"), `unknown key "lost"`)
}

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	windows := func(text string) string { return "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") }
	for name, save := range map[string]func(string) string{
		"BOM and CRLF": windows,
		"UTF-16": func(text string) string {
			data, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(windows(text))))
			return string(data)
		},
	} {
		dir := t.TempDir()
		write(t, dir, "mesh.json", save("{\"links\":\n[{\"source\": \"Süd\", \"target\": 2}]}"))
		write(t, dir, "cars.tcl", save("$node_(0) set X_ 1\n$node_(2) set X_ 5\n"))
		for _, layout := range []string{"topology: mesh.json", "movement: {file: cars.tcl}"} {
			s, err := scenario.Load(write(t, dir, "s.yaml", save(layout+"\nfaults:\n- {at: 1s, do: kill, nodes: 2}\n")))
			require.NoError(t, err, name)
			staged, err := s.Stage()
			require.NoError(t, err, name)
			assert.Len(t, staged.Graph.Links, 2, name)
			assert.Equal(t, []int{1}, staged.Events[0].Targets, name)
		}
	}
}

func TestShippedScenariosAreValid(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Repo(), "scenarios", "*.yaml"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		s, err := scenario.Load(path)
		require.NoError(t, err)
		_, err = s.Stage()
		assert.NoError(t, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(full))
	f.Add([]byte("faults: &a [*a]\nradio: &b {loss: *b}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := scenario.Parse(text, "")
		if err != nil {
			return
		}
		require.True(t, s.Radio.Loss >= 0 && s.Radio.Loss <= 1 && s.Duration >= 0)
		require.LessOrEqual(t, s.Workload.ValueSize.Min, s.Workload.ValueSize.Max)
		s.Topology, s.Movement = "line:6", scenario.Default().Movement
		if staged, err := s.Stage(); err == nil {
			require.Len(t, staged.Events, len(s.Faults))
		}
	})
}
