package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/simnet"
)

// patience is the most simulated time that one call waits.
const patience = 10 * time.Minute

// ErrDown is the result of using a node that has been killed.
var ErrDown = errors.New("the node is down")

// A Node is one member of a [Network]. Its methods do what those of a
// cellcache.Node do, and fail with the same errors. Where those wait, these let
// simulated time pass in the whole network.
type Node struct {
	net    *simnet.Network
	number int
	behind error
}

func (n *Node) running() (*stack.Node, error) {
	if !n.net.Up(n.number) {
		return nil, fmt.Errorf("sim: node %d: %w", n.number, ErrDown)
	}
	return n.net.Stack(n.number), nil
}

// Put writes a value that lives for ttl, or for the default lifetime if that
// is 0. It returns once this node has taken charge of the write.
func (n *Node) Put(key string, value []byte, ttl time.Duration) error {
	return n.write(func(c *clustercache.Cache) (cellcache.Version, error) {
		return c.Put(key, value, clustercache.PutOptions{TTL: ttl})
	})
}

// PutRenewed is [Node.Put] with [cellcache.Renew]. The node renews the line until
// it is killed, or anyone overwrites or deletes the line.
func (n *Node) PutRenewed(key string, value []byte, ttl time.Duration) error {
	return n.write(func(c *clustercache.Cache) (cellcache.Version, error) {
		return c.Put(key, value, clustercache.PutOptions{TTL: ttl, Renew: true})
	})
}

// Delete removes a key from the whole network.
func (n *Node) Delete(key string) error {
	return n.write(func(c *clustercache.Cache) (cellcache.Version, error) { return c.Delete(key, clustercache.Mesh) })
}

func (n *Node) write(try func(*clustercache.Cache) (cellcache.Version, error)) error {
	return n.whenRoom(func(node *stack.Node) error {
		_, err := try(node.Cache)
		return err
	})
}

// whenRoom waits while the node is overloaded.
func (n *Node) whenRoom(try func(*stack.Node) error) error {
	node, err := n.running()
	if err != nil {
		return err
	}
	const retry = 10 * time.Millisecond
	for end := n.net.Now() + patience; ; {
		if err := try(node); !errors.Is(err, cellcache.ErrOverloaded) || n.net.Now() >= end {
			return err
		}
		if err := n.net.Run(retry); err != nil {
			return err
		}
	}
}

// Get returns a key's value, which must not be written to.
func (n *Node) Get(key string) ([]byte, error) {
	line, err := await(n, func(c *clustercache.Cache, done func(cellcache.Line, error)) { c.Get(key, done) })
	return line.Value, err
}

// List returns the keys in this node's cluster that begin with prefix, sorted.
func (n *Node) List(prefix string) ([]cellcache.Entry, error) {
	return await(n, func(c *clustercache.Cache, done func([]cellcache.Entry, error)) { c.List(prefix, done) })
}

// await starts a call on a node, and runs the network until it is done.
func await[T cellcache.Line | []cellcache.Entry](n *Node, start func(*clustercache.Cache, func(T, error))) (result T, err error) {
	node, err := n.running()
	if err != nil {
		return result, err
	}
	done := false
	start(node.Cache, func(r T, e error) { result, err, done = r, e, true })
	if !n.net.RunUntil(patience, func() bool { return done }) {
		return result, fmt.Errorf("%w within %v", cellcache.ErrNoAnswer, patience)
	}
	return result, err
}

// Status is the node's view of itself and its clusters.
func (n *Node) Status() (cellcache.Status, error) {
	node, err := n.running()
	if err != nil {
		return cellcache.Status{}, err
	}
	status := cellcache.StatusOf(node.Cell, node.Cache)
	status.Name = node.Census.Name()
	return status, nil
}
