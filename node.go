package cellcache

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/spatial"
)

// How long Close waits for a neighbour to hear the last writes, and how often it looks.
const (
	lingerFor  = time.Second
	lingerStep = 5 * time.Millisecond
)

// A Node is a member of the network. Its methods are safe for goroutines, and
// those that take a context block until they are done or it ends.
type Node struct {
	id     identity
	loop   *gea.Real
	closed chan struct{}
	close  func() error
	disk   disk
	hangUp context.CancelFunc // ends the requests to origins

	// These belong to the loop.
	air   air
	stack *stack.Node
	drops *dropHistory
	setup setup

	traffic *trafficHistory
}

// Open starts a node. It returns at once, and the node finds its neighbours in
// the background: until it has, it knows only what was written on it.
func Open(config Config) (*Node, error) {
	config, err := config.resolve()
	if err != nil {
		return nil, err
	}
	n := &Node{loop: gea.NewReal(), closed: make(chan struct{})}
	if n.disk, err = openDisk(config); err != nil {
		n.loop.Close()
		return nil, err
	}
	if n.air, err = openAir(n.loop, config, n.planWith); err != nil {
		n.loop.Close()
		return nil, errors.Join(err, n.disk.close())
	}
	ctx, hangUp := context.WithCancel(context.Background())
	n.hangUp = hangUp
	n.loop.Do(func() { err = n.start(ctx, config) })
	if err != nil {
		hangUp()
		n.loop.Close()
		return nil, errors.Join(err, n.air.close(), n.disk.close())
	}
	n.close = sync.OnceValue(n.leave)
	return n, nil
}

// start runs on the loop, before any frame is heard.
func (n *Node) start(ctx context.Context, c Config) error {
	n.setup = setupOf(c)
	r, err := n.air.seal(n.loop, c)
	if err != nil {
		return err
	}
	origins, err := n.precacheConfig(ctx, c)
	if err != nil {
		return err
	}
	n.stack, err = stack.New(n.loop, r, stack.Config{
		ID:        n.disk.found.ID,
		Renamed:   func(id ID) { n.id.replace(id, n.disk.file, c.Log) },
		Name:      c.Name,
		Classic:   c.Classic,
		BitRate:   c.BitRate,
		AirShare:  c.AirShare,
		MaxMemory: c.MaxMemory,
		Spatial:   spatial.Config{Eviction: c.Eviction},
		Precache:  origins,
		Log:       c.Log,
	})
	if err != nil {
		return err
	}
	n.id.set(n.stack.Cell.ID())
	n.disk.restore(n.loop, n.stack)
	n.traffic = newTrafficHistory(n.loop, n.stack.Cell.Counters)
	n.drops = newDropHistory(n.loop, func() drops { return countDrops(n.air.counters(), n.stack.Cell.Counters()) })
	return nil
}

// ID returns the node's id. It changes only if another node turns out to have the same.
func (n *Node) ID() ID { return n.id.get() }

// Reconfigure changes Name, the keys, MaxMemory, BitRate, AirShare, Eviction, Rules and
// PrefetchBudget to those of config, and ignores its other fields. On an error
// nothing changes.
func (n *Node) Reconfigure(config Config) error {
	c, err := config.resolve()
	if err != nil {
		return err
	}
	err = ErrClosed
	n.loop.Do(func() {
		if err = n.air.reconfigure(c); err == nil {
			n.stack.Census.SetName(c.Name)
			n.stack.Cache.SetMaxMemory(c.MaxMemory)
			n.setAir(c.BitRate, c.AirShare)
			n.setup.keyFile, n.setup.keys = c.KeyFile, slices.Clone(c.Keys)
			err = n.stack.Spatial.SetEviction(c.Eviction)
			n.stack.Precache.Configure(c.Rules, c.PrefetchBudget)
		}
	})
	return err
}

// Close gives the neighbours up to a second to hear the last writes, tells them
// that the node is leaving, and stops it. Calls that still wait return [ErrClosed].
func (n *Node) Close() error { return n.close() }

func (n *Node) leave() error {
	n.loop.Do(n.stack.PubSub.Withdraw)
	for start := time.Now(); n.hasLastWords() && time.Since(start) < lingerFor; {
		time.Sleep(lingerStep)
	}
	n.hangUp()
	n.id.close(n.loop)
	err := n.disk.close()
	n.loop.Do(n.stack.Leave)
	n.loop.Close()
	close(n.closed)
	return errors.Join(err, n.air.close())
}

func (n *Node) hasLastWords() (has bool) {
	n.loop.Do(func() {
		has = len(n.stack.Cell.Neighbours()) > 0 && n.stack.Cache.Stats().Unheard+n.stack.PubSub.Unsent() > 0
	})
	return has
}
