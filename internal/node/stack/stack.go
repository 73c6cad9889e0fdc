// Package stack assembles a node. The daemon, the simulator and ns-3 all use [New].
package stack

import (
	"fmt"
	"log/slog"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/precache"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
	"github.com/cellcache/cellcache/radio"
	"github.com/cellcache/cellcache/spatial"
)

// The slowest channel, in bit/s, and the least share of it, on which beacons leave room for data.
const (
	MinBitRate  = 100_000
	MinAirShare = 0.01
)

// Config describes a node. Zero values mean the defaults.
type Config struct {
	ID          psmw.ID
	Renamed     func(psmw.ID) // as for [psmw.Node.OnRename]
	Name        string        // for people
	Classic     bool          // the published design's parameters
	FloodTopics bool          // publish without the name service
	BitRate     int
	AirShare    float64
	MaxMemory   int64
	Spatial     spatial.Config
	Precache    precache.Config
	Log         *slog.Logger
}

// A Node is the protocol layers of one station.
type Node struct {
	Cell    *psmw.Node
	Cache   *clustercache.Cache
	PubSub  *pubsub.Node
	Spatial *spatial.Node
	// Precache is the cache as users see it: with rules and origins.
	Precache *precache.Node
	Census   *census.Taker
}

// New starts a node. Call it on the loop. The node runs until the loop is closed.
func New(loop gea.Loop, r radio.Radio, cfg Config) (*Node, error) {
	switch {
	case cfg.BitRate != 0 && cfg.BitRate < MinBitRate:
		return nil, fmt.Errorf("a bit rate of %d bit/s is below the least, %d", cfg.BitRate, MinBitRate)
	case cfg.AirShare != 0 && !(cfg.AirShare >= MinAirShare && cfg.AirShare <= 1):
		return nil, fmt.Errorf("an air share of %v is not between %v and 1", cfg.AirShare, MinAirShare)
	case cfg.MaxMemory != 0 && cfg.MaxMemory < clustercache.MinMemory:
		return nil, fmt.Errorf("a memory limit of %d bytes is below the least, %d", cfg.MaxMemory, clustercache.MinMemory)
	}
	if err := cfg.Spatial.Eviction.Check(); err != nil {
		return nil, err
	}
	cellParams, cacheParams := psmw.Default(), clustercache.Default()
	if cfg.Classic {
		cellParams, cacheParams = psmw.Classic(), clustercache.Classic()
	}
	cell := psmw.New(loop, r, psmw.Config{ID: cfg.ID, BitRate: cfg.BitRate, AirShare: cfg.AirShare, Params: cellParams, Log: cfg.Log})
	cell.OnRename(cfg.Renamed)
	cache := clustercache.New(loop, cell, clustercache.Config{MaxMemory: cfg.MaxMemory, Params: cacheParams, Log: cfg.Log})
	topics := pubsub.New(loop, cell, cache, pubsub.Params{NameService: !cfg.FloodTopics, Log: cfg.Log})
	front, err := precache.New(loop, cell, cache, topics, cfg.Precache)
	if err != nil {
		return nil, err
	}
	cfg.Spatial.Log = cfg.Log
	return &Node{
		Cell: cell, Cache: cache, PubSub: topics, Spatial: spatial.New(loop, cache, topics, cfg.Spatial), Precache: front,
		Census: census.New(loop, cell, cfg.Name, cfg.Log),
	}, nil
}

// Leave tells the neighbours at once that this node is going. Close the loop next.
func (n *Node) Leave() { n.Cell.Leave() }
