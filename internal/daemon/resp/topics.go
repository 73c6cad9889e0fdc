package resp

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cellcache/cellcache"
)

// maxChannels is how many topics one client may subscribe to.
const maxChannels = 64

type subscription = *cellcache.Stream[cellcache.Message]

// listening reports whether the client is in the state in which version 2 of the
// protocol allows few commands, since it cannot tell their replies from messages.
func (c *client) listening() bool { return len(c.channels) > 0 && c.reply.protocol == 2 }

func (cmd command) allowedWhileListening() bool {
	return slices.Contains([]string{"subscribe", "unsubscribe", "punsubscribe", "ping", "quit"}, cmd.name)
}

// publish replies with the receivers that this node knows of, which may lag.
func publish(c *client, args [][]byte) error {
	ctx, cancel := context.WithTimeout(c.ctx, writeTimeout)
	defer cancel()
	// A subscriber that leaves on seeing the message still counts.
	receivers := c.node.Subscribers(string(args[0]))
	err := c.node.Publish(ctx, string(args[0]), args[1])
	if err == nil {
		c.reply.integer(int64(receivers))
	}
	return err
}

// subscribe takes all of the channels, or none.
func subscribe(c *client, args [][]byte) error {
	opened, err := c.open(args)
	if err != nil {
		for _, stream := range opened {
			stream.Close()
		}
		return err
	}
	for _, arg := range args {
		if channel := string(arg); c.channels[channel] == nil {
			c.channels[channel] = opened[channel]
			c.relays.Go(func() { c.relay(channel, opened[channel]) })
		}
		c.confirm("subscribe", arg)
	}
	return nil
}

func (c *client) open(channels [][]byte) (map[string]subscription, error) {
	opened := map[string]subscription{}
	for _, arg := range channels {
		channel := string(arg)
		if c.channels[channel] != nil || opened[channel] != nil {
			continue
		}
		if len(c.channels)+len(opened) >= maxChannels {
			return opened, fmt.Errorf("one connection may subscribe to %d channels", maxChannels)
		}
		stream, err := c.node.Subscribe(c.ctx, channel)
		if err != nil {
			return opened, err
		}
		opened[channel] = stream
	}
	return opened, nil
}

func unsubscribe(c *client, args [][]byte) error {
	if len(args) == 0 {
		for _, channel := range slices.Sorted(maps.Keys(c.channels)) {
			args = append(args, []byte(channel))
		}
	}
	if len(args) == 0 {
		c.confirm("unsubscribe", nil)
	}
	for _, arg := range args {
		if stream := c.channels[string(arg)]; stream != nil {
			stream.Close()
			delete(c.channels, string(arg))
		}
		c.confirm("unsubscribe", arg)
	}
	return nil
}

// punsubscribe answers as Redis does to a client that has no patterns. redis-rs
// sends it whenever it leaves pub/sub, and waits for the confirmation.
func punsubscribe(c *client, patterns [][]byte) error {
	if len(patterns) == 0 {
		c.confirm("punsubscribe", nil)
	}
	for _, pattern := range patterns {
		c.confirm("punsubscribe", pattern)
	}
	return nil
}

func (c *client) confirm(what string, channel []byte) {
	c.link.mayIdle = len(c.channels) > 0
	c.reply.push(3)
	c.reply.text(what)
	if channel == nil {
		c.reply.null()
	} else {
		c.reply.bulk(channel)
	}
	c.reply.integer(int64(len(c.channels)))
}

// relay runs beside the client's goroutine, and writes while that waits for input.
func (c *client) relay(channel string, stream subscription) {
	for running := true; running; {
		m, err := stream.Next()
		c.link.Lock()
		running = c.channels[channel] == stream && c.deliver(channel, m, err)
		c.link.Unlock()
	}
}

// deliver hangs up on a client that would otherwise miss messages unawares, or
// whose token was revoked or narrowed.
func (c *client) deliver(channel string, m cellcache.Message, err error) bool {
	if time.Since(c.renewed) > renewInterval {
		c.renew()
	}
	if err == nil && c.authenticated() && c.grant.Covers(cellcache.Namespace(channel)) {
		c.reply.push(3)
		c.reply.text("message", channel)
		c.reply.bulk(m.Value)
		if c.link.replies.Flush() == nil {
			return true
		}
	}
	c.link.socket.Close()
	return false
}

// pubsubCommand is PUBSUB NUMSUB, which counts as PUBLISH does.
func pubsubCommand(c *client, args [][]byte) error {
	if keyword(args[0]) != "NUMSUB" {
		return unsupported("PUBSUB "+keyword(args[0]), "only PUBSUB NUMSUB works, as topics travel as hashes")
	}
	c.reply.array(2 * len(args[1:]))
	for _, channel := range args[1:] {
		c.reply.bulk(channel)
		c.reply.integer(int64(c.node.Subscribers(string(channel))))
	}
	return nil
}

// push starts what a client has not asked for, which version 2 sends as an array.
func (w *writer) push(elements int) {
	if w.protocol == 3 {
		w.header('>', int64(elements))
	} else {
		w.array(elements)
	}
}
