package pubsub

import (
	"fmt"
	"sync"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// Provide offers a service to the mesh until it is withdrawn. handle gets each
// request at most once. It calls reply once, on the loop and within two
// minutes, with at most MaxBody bytes that must not change afterwards. Requests
// in progress may still be answered after withdraw.
func (n *Node) Provide(service string, handle func(req Request, reply func([]byte))) (withdraw func(), err error) {
	return n.Serve(service, func(req Request, _ time.Duration, reply func([]byte)) func() {
		handle(req, reply)
		return nil
	})
}

// Serve is Provide for a handler that can stop early. It is told within what
// time a reply is of use. The cancel that it returns, unless that is nil, is
// called if the caller gives up or that time passes before the reply. It must
// call reply even then: until it does, it counts against the limit of calls.
func (n *Node) Serve(service string, handle func(req Request, within time.Duration, reply func([]byte)) (cancel func())) (withdraw func(), err error) {
	if err := CheckName(service); err != nil {
		return nil, err
	}
	id, handlers := serviceName(service), n.provider.handlers
	switch {
	case handlers[id] != nil:
		return nil, fmt.Errorf("%w: this node provides %q already", ErrBadName, service)
	case len(handlers) >= maxServices+n.directs:
		return nil, fmt.Errorf("%w: this node provides %d services already", ErrBusy, maxServices)
	}
	handlers[id] = handle
	n.registrar.add(id)
	n.wake()
	news := gea.After(n.env.loop, 0, func() { n.directory.appeared.call(id, n.env.self) })
	return sync.OnceFunc(func() {
		news.Stop()
		delete(handlers, id)
		n.registrar.remove(id)
	}), nil
}

// Call sends a request to the nearest provider of a service, which may be this
// node. body must not change afterwards. If that provider refuses, or is never
// heard, the next nearest is asked; each executes the request at most once.
//
// done is called once, never before Call returns nor after cancel. Its error
// wraps ErrNoProvider or ErrBusy if the request was not executed, and
// ErrProviderLost if it may have been.
func (n *Node) Call(service string, body []byte, done func(reply []byte, err error)) (cancel func()) {
	return n.CallWithin(service, body, 0, done)
}

// CallWithin is Call with a deadline, unless within is zero. The nodes on the
// way and the provider drop the call when that has passed. The error then wraps
// [context.DeadlineExceeded] too.
func (n *Node) CallWithin(service string, body []byte, within time.Duration, done func(reply []byte, err error)) (cancel func()) {
	if err := CheckName(service); err != nil {
		return n.caller.fail(done, err)
	}
	if len(body) > MaxBody {
		return n.caller.fail(done, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(body), MaxBody))
	}
	return n.caller.call(serviceName(service), nil, body, within, done)
}

// WatchProviders calls appeared when a provider of a service is new, has moved,
// or is back after it was missed. That costs no frame. It is a hint, and can be
// lost, so a caller that waits for a provider also tries now and then.
func (n *Node) WatchProviders(service string, appeared func()) (cancel func()) {
	return n.directory.appeared.add(serviceName(service), func(psmw.ID) { appeared() })
}
