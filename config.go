package cellcache

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/precache"
	"github.com/cellcache/cellcache/radio"
	"github.com/cellcache/cellcache/spatial"
)

// The defaults of a [Config].
const (
	DefaultMaxMemory = 16 << 20
	DefaultBitRate   = 6_000_000
)

const maxKeyFile = 64 << 10

// Config describes a node. It needs Interfaces or Radio, and one of KeyFile,
// Keys and Open. The other fields have defaults.
type Config struct {
	// Name is what people call the node: up to 64 bytes of UTF-8 without control
	// characters. The default is the host name.
	Name string

	// Interfaces are the network interfaces to use. The node waits for any that
	// is missing or down.
	Interfaces []string
	// Radio stands in for Interfaces, as in a test.
	Radio RadioFunc

	// KeyFile lists the network keys, one a line. The first one seals.
	KeyFile string
	// Keys stands in for KeyFile.
	Keys []radio.Key
	// Open runs without a key: anyone in range can read and write.
	Open bool

	// StateDir keeps the node's id, lines, outbox and rules across restarts. With it,
	// a write returns only once it is on disk. It is made if need be.
	StateDir string
	// OutliveDisk lets the node start though StateDir is read-only, full or failing, and
	// go back to it once it works. Meanwhile Status warns, and writes stand but return
	// [ErrUnsaved]. Without it, Open fails on such a directory.
	OutliveDisk bool

	// Rules say how keys are kept, logged and written back.
	Rules []Rule
	// Origins make this node an uplink. By namespace, each is the URL below which
	// the rest of a key names an object.
	Origins map[string]string
	// PrefetchBudget is the bytes that an uplink may fetch ahead in any hour. A
	// negative one turns prefetch off.
	PrefetchBudget int64

	// MaxMemory limits the store, in bytes, overhead included.
	MaxMemory int64
	// BitRate is the rate at which the radio sends multicast, from 100,000 bit/s.
	BitRate int
	// AirShare is the share of airtime that the cache may take, from 0.01 to the default of 1.
	AirShare float64
	// Classic selects the parameters of the published design, for comparison.
	Classic bool

	// Eviction limits the map features that the node holds for its cluster.
	Eviction spatial.Eviction

	// Log gets changes of state. The default is silence.
	Log *slog.Logger
}

// A RadioFunc opens a radio on a node's loop. It is not called on the loop. If
// the radio is an [io.Closer], the node closes it.
type RadioFunc func(*gea.Real) (radio.Radio, error)

// Loopback returns the radio of one station of a network on 127.0.0.1.
func Loopback(network *radio.Loopback, station int) RadioFunc {
	return func(loop *gea.Real) (radio.Radio, error) { return network.Attach(station, loop) }
}

// resolve checks c, and returns it with its defaults filled in and its keys read.
func (c Config) resolve() (_ Config, err error) {
	c.MaxMemory = cmp.Or(c.MaxMemory, DefaultMaxMemory)
	c.BitRate = cmp.Or(c.BitRate, DefaultBitRate)
	c.AirShare = cmp.Or(c.AirShare, 1)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if c.Name, err = resolveName(c.Name); err != nil {
		return c, err
	}
	keyed := c.KeyFile != "" || len(c.Keys) > 0
	switch {
	case !keyed && !c.Open:
		err = errors.New("no network key: set KeyFile or Keys, or set Open to let anyone in range read and write")
	case keyed && c.Open, c.KeyFile != "" && len(c.Keys) > 0:
		err = errors.New("set only one of KeyFile, Keys and Open")
	case c.MaxMemory < clustercache.MinMemory:
		err = fmt.Errorf("MaxMemory is %d, and must be at least %d", c.MaxMemory, clustercache.MinMemory)
	case c.BitRate < stack.MinBitRate:
		err = fmt.Errorf("BitRate is %d, and must be at least %d", c.BitRate, stack.MinBitRate)
	case !(c.AirShare >= stack.MinAirShare && c.AirShare <= 1):
		err = fmt.Errorf("AirShare is %g, and must be from %g to 1", c.AirShare, stack.MinAirShare)
	case c.KeyFile != "":
		c.Keys, err = readKeys(c.KeyFile)
	}
	return c, cmp.Or(err, c.Eviction.Check(), precache.CheckRules(c.Rules))
}

func readKeys(path string) ([]radio.Key, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("key file: %w", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxKeyFile))
	if err != nil {
		return nil, fmt.Errorf("key file: %w", err)
	}
	keys, err := radio.ParseKeys(text)
	if err != nil {
		return nil, fmt.Errorf("key file %s: %w", path, err)
	}
	return keys, nil
}
