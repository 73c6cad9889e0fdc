package pubsub

import (
	"bytes"
	"fmt"
	"sync"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// Subscribe has receive called with the messages of a topic, this node's own
// included, until it is cancelled. Each comes at most once.
func (n *Node) Subscribe(topic string, receive func(Message)) (cancel func(), err error) {
	if err := CheckName(topic); err != nil {
		return nil, err
	}
	id, subscribers := topicName(topic), &n.inbox.subscribers
	first := subscribers.count(id) == 0
	if first && subscribers.keys() >= maxTopics {
		return nil, fmt.Errorf("%w: this node subscribes to %d topics already", ErrBusy, maxTopics)
	}
	remove := subscribers.add(id, receive)
	if first && n.env.params.NameService {
		n.registrar.add(id)
	}
	return sync.OnceFunc(func() {
		if remove(); subscribers.count(id) == 0 {
			n.registrar.remove(id)
		}
	}), nil
}

// Publish copies payload, and returns once this node has taken charge of it.
// This node's own subscribers get it before that. ErrBusy says that too many
// messages wait to be sent, and to try again later.
func (n *Node) Publish(topic string, payload []byte) error {
	if err := CheckName(topic); err != nil {
		return err
	}
	if len(payload) > MaxMessage {
		return fmt.Errorf("%w: it has %d bytes, and a message may have %d", ErrTooLarge, len(payload), MaxMessage)
	}
	id, payload := topicName(topic), bytes.Clone(payload)
	if err := n.publisher.publish(id, payload); err != nil {
		return err
	}
	n.env.counters.Published++
	n.inbox.deliver(id, Message{n.env.self, payload})
	return nil
}

// Subscribers counts the subscriptions to a topic on this node, and the other
// nodes that it knows to have one. It asks nobody.
func (n *Node) Subscribers(topic string) int {
	id := topicName(topic)
	count := n.inbox.subscribers.count(id)
	if r := n.directory.rosters[id]; r != nil {
		r.expire(n.env.now())
		for _, l := range r.others(n.env.self) {
			if !l.doubted {
				count++
			}
		}
	}
	return count
}

// OpenStream asks for a real-time stream on a topic: one message of up to size
// bytes in each period. changed is called with the first answer, within about
// ten seconds and never before OpenStream returns: nil, or an error that wraps
// ErrRefused and names the cause. It is called again when that changes, and
// after each new route. A stream that was refused keeps asking until it is closed.
func (n *Node) OpenStream(topic string, size int, period time.Duration, changed func(error)) (*Stream, error) {
	switch err := CheckName(topic); {
	case err != nil:
		return nil, err
	case size < 1 || size > MaxStreamMessage:
		return nil, fmt.Errorf("%w: %d bytes is not between 1 and %d", ErrBadRate, size, MaxStreamMessage)
	case period < MinPeriod || period > MaxPeriod:
		return nil, fmt.Errorf("%w: a period of %v is not between %v and %v", ErrBadRate, period, MinPeriod, MaxPeriod)
	case len(n.streams) >= maxStreams:
		return nil, refusalBy(fmt.Sprintf(": this node has %d streams already", maxStreams))
	}
	e := n.env
	s := &Stream{n: n, topic: topicName(topic), bytes: size, period: period, changed: changed, since: e.now(), floodAt: longAgo, err: errUnderWay}
	s.flow.id = flowID{e.self, e.loop.Rand().Uint32()}
	s.timer = gea.After(e.loop, 0, s.review)
	n.streams = append(n.streams, s)
	return s, nil
}
