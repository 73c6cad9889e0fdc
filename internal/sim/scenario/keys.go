package scenario

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/sim/topology"
)

const (
	maxTime   = 30 * 24 * time.Hour
	maxRate   = 1e5 // operations per second
	maxKeys   = 1_000_000
	maxMetres = 1e6
)

// keys is the scenario's grammar. Files are found relative to dir.
func (s *Scenario) keys(dir string) setter {
	return mapping(fields{
		"title":    text(&s.Title),
		"topology": path(&s.Topology, dir),
		"seed":     whole(&s.Seed, 0, math.MaxInt64),
		"warmup":   duration(&s.Warmup, 0, maxTime),
		"duration": duration(&s.Duration, 0, maxTime),
		"settle":   duration(&s.Settle, 0, maxTime),
		"profile":  choice(&s.Profile, "default", "classic"),
		"protocol": text(&s.Protocol),
		"engine":   text(&s.Engine),
		"links":    linkKeys(&s.Links),
		"radio":    s.Radio.keys(),
		"ns3":      s.NS3.keys(dir),
		"movement": s.Movement.keys(dir),
		"workload": s.Workload.keys(),
		"pubsub":   s.PubSub.keys(),
		"spatial":  s.Spatial.keys(dir),
		"origin":   s.Origin.keys(),
		"memory":   list(&s.Memory, func(m *int64) setter { return size(m, clustercache.MinMemory, 1<<40) }),
		"faults":   list(&s.Faults, (*Fault).keys),
	})
}

func linkKeys(uses *topology.Uses) setter {
	use := func(p *topology.Use) setter {
		return choice(p, string(topology.Omit), string(topology.Wired), string(topology.Radio))
	}
	return mapping(fields{"vpn": use(&uses.VPN), "cable": use(&uses.Cable)})
}

func (r *Radio) keys() setter {
	return mapping(fields{
		"range":       number(&r.Range, 1, maxMetres),
		"bit_rate":    whole(&r.BitRate, 100_000, 1_000_000_000),
		"loss":        number(&r.Loss, 0, 1),
		"global_loss": number(&r.GlobalLoss, 0, 1),
		"air_share":   number(&r.AirShare, 0.001, 1),
	})
}

func (n *NS3) keys(dir string) setter {
	return mapping(fields{
		"standard":    text(&n.Standard),
		"propagation": text(&n.Propagation),
		"dir":         path(&n.Dir, dir),
	})
}

func (m *Movement) keys(dir string) setter {
	return mapping(fields{
		"file":  path(&m.File, dir),
		"power": choice(&m.Power, "always", "trip"),
		"model": choice(&m.Model, "waypoint"),
		"speed": span(&m.Speed, func(v *float64) setter { return number(v, 0.01, 1000) }),
		"pause": duration(&m.Pause, 0, maxTime),
		"area":  number(&m.Area, 1, maxMetres),
	})
}

func (w *Workload) keys() setter {
	return mapping(fields{
		"writes":        number(&w.Writes, 0, maxRate),
		"reads":         number(&w.Reads, 0, maxRate),
		"deletes":       number(&w.Deletes, 0, maxRate),
		"keys":          whole(&w.Keys, 1, maxKeys),
		"preload":       whole(&w.Preload, 0, maxKeys),
		"distribution":  choice(&w.Distribution, "uniform", "zipf"),
		"zipf_exponent": number(&w.ZipfExponent, 0, 4),
		"value_size":    span(&w.ValueSize, func(v *int64) setter { return size(v, MinValue, clustercache.MaxValue) }),
		"ttl":           duration(&w.TTL, time.Second, clustercache.MaxTTL),
	})
}

// path takes a file's name, or a generator's.
func path(p *string, dir string) setter {
	return scalar(func(name string) error {
		if *p = name; !filepath.IsAbs(name) && !topology.IsGenerated(name) {
			*p = filepath.Join(dir, name)
		}
		return nil
	})
}

// Set changes one key, such as "radio.loss", as a flag does. A value that
// begins with a bracket or a brace is YAML, and any other is taken as it is.
func (s *Scenario) Set(key, value string) error {
	node := &yaml.Node{Kind: yaml.ScalarNode, Value: value}
	if strings.HasPrefix(value, "[") || strings.HasPrefix(value, "{") {
		var err error
		if node, err = parseYAML([]byte(value)); err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
		forgetLines(node)
	}
	for _, name := range slices.Backward(strings.Split(key, ".")) {
		node = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{{Kind: yaml.ScalarNode, Value: name}, node}}
	}
	return s.keys("")(node)
}

// forgetLines keeps errors in a flag from pointing at a line of the file.
func forgetLines(n *yaml.Node) {
	n.Line = 0
	for _, child := range n.Content {
		forgetLines(child)
	}
}
