package scenario

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/cellcache/cellcache/internal/base/textfile"
	"github.com/cellcache/cellcache/internal/sim/movement"
	"github.com/cellcache/cellcache/internal/sim/topology"
)

// Load reads a scenario file, on top of [Default].
func Load(path string) (*Scenario, error) {
	s, err := parseFile(path, func(text []byte) (*Scenario, error) { return Parse(text, filepath.Dir(path)) })
	if err == nil {
		s.file = path
	}
	return s, err
}

// Parse reads a scenario from UTF-8 text. The files that it names are in dir.
func Parse(text []byte, dir string) (*Scenario, error) {
	root, err := parseYAML(text)
	if err != nil {
		return nil, err
	}
	s := Default()
	if err := set(s.keys(dir), "", root); err != nil {
		return nil, err
	}
	return s, nil
}

func parseFile[T Scenario | topology.Graph | movement.Tracks](path string, parse func([]byte) (*T, error)) (*T, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	parsed, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

// A Stage is what a scenario and its seed come to: the network at time 0, and
// what happens to it.
type Stage struct {
	Graph *topology.Graph
	// Tracks is nil if nothing moves.
	Tracks *movement.Tracks
	Events []Event
	// Reading says how the topology or the movement file was read. Each note names the file.
	topology.Reading
}

// Stage reads the files that the scenario names, and checks that all fits together.
func (s *Scenario) Stage() (*Stage, error) {
	stage := &Stage{}
	if err := s.layOut(stage); err != nil {
		return nil, err
	}
	numbers := map[string]int{}
	for node := range stage.Graph.Nodes {
		numbers[stage.Graph.Name(node)] = node
	}
	for _, f := range s.Faults {
		event, err := f.resolve(numbers)
		if err != nil {
			err = &keyError{f.line, "faults", err}
			if s.file != "" && f.line > 0 {
				err = fmt.Errorf("%s: %w", s.file, err)
			}
			return nil, err
		}
		stage.Events = append(stage.Events, event)
	}
	return stage, nil
}

// layOut sets the stage's graph and tracks.
func (s *Scenario) layOut(stage *Stage) (err error) {
	m := s.Movement
	switch {
	case m.File == "" && s.Topology == "":
		return errors.New("there is no topology: give a scenario file, --topology or --movement")
	case m.File != "" && m.Model != "":
		return errors.New("movement has both a file and a model: keep one")
	case m.Model == "" && (m.Speed != Default().Movement.Speed || m.Pause != 0 || m.Area != 0):
		return errors.New("movement has a speed, a pause or an area, which need `model: waypoint`")
	case m.File != "" && s.Topology != "":
		return errors.New("there is both a topology and a movement file, which places the nodes itself: keep one")
	case m.File != "":
		return s.readMovement(stage)
	case m.Power == "trip":
		return errors.New("`movement.power: trip` needs a movement file")
	}
	if stage.Graph, stage.Reading, err = s.readTopology(); err != nil || m.Model == "" {
		return err
	}
	if stage.Graph.Range == 0 {
		return fmt.Errorf("the links of %s do not follow from positions, so its nodes cannot move", s.Topology)
	}
	walk := movement.Waypoint{MinSpeed: m.Speed.Min, MaxSpeed: m.Speed.Max, Pause: m.Pause, Side: m.Area}
	stage.Tracks = walk.Tracks(stage.Graph.Positions, s.Duration, s.Seed)
	return nil
}

func (s *Scenario) readMovement(stage *Stage) (err error) {
	if stage.Tracks, err = parseFile(s.Movement.File, movement.ParseNS2); err != nil {
		return err
	}
	stage.Graph = stage.Tracks.Graph(s.Radio.Range)
	note := func(format string, args ...any) {
		stage.Notes = append(stage.Notes, s.Movement.File+": "+fmt.Sprintf(format, args...))
	}
	if s.Movement.Power != "trip" {
		if waiting := stage.Tracks.Waiting(); waiting > 0 {
			note("vehicles have a radio before they depart (%d); movement.power=trip switches it off then, and after they arrive", waiting)
		}
		return nil
	}
	if unfinished := stage.Tracks.SwitchByTrips(); unfinished > 0 {
		note("vehicles that are under way when the trace ends stay on (%d)", unfinished)
	}
	if start := stage.Tracks.Start(); start > s.Duration {
		note("the first vehicle departs at %v, after the workload's %v; shift the trace's times, or raise the duration", start, s.Duration)
	}
	return nil
}

// ReadTopology generates the graph that spec names, or reads it from that file
// as a scenario does by default.
func ReadTopology(spec string, reach float64, seed uint64) (*topology.Graph, error) {
	s := Default()
	s.Topology, s.Radio.Range, s.Seed = spec, reach, seed
	g, _, err := s.readTopology()
	return g, err
}

func (s *Scenario) readTopology() (g *topology.Graph, reading topology.Reading, err error) {
	if topology.IsGenerated(s.Topology) {
		g, err = topology.Generate(s.Topology, s.Radio.Range, s.Seed)
		return g, reading, err
	}
	g, err = parseFile(s.Topology, func(text []byte) (g *topology.Graph, err error) {
		g, reading, err = topology.Parse(text, s.Links)
		return g, err
	})
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("topology %q is no file, and not line:N, grid:WxH, cell:N, star:N or random:N", s.Topology)
	}
	for i, note := range reading.Notes {
		reading.Notes[i] = s.Topology + ": " + note
	}
	return g, reading, err
}
