package pubsub

import (
	"fmt"
	"sync"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// Provide offers a service to the mesh until it is withdrawn. handle gets each
// request at most once. It calls reply once, on the loop and within two
// minutes, with at most MaxBody bytes that must not change afterwards. Requests
// in progress may still be answered after withdraw.
func (n *Node) Provide(service string, handle func(req Request, reply func([]byte))) (withdraw func(), err error) {
	if err := CheckName(service); err != nil {
		return nil, err
	}
	id, handlers := serviceName(service), n.provider.handlers
	switch {
	case handlers[id] != nil:
		return nil, fmt.Errorf("%w: this node provides %q already", ErrBadName, service)
	case len(handlers) >= maxServices:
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
	if err := CheckName(service); err != nil {
		return n.caller.fail(done, err)
	}
	if len(body) > MaxBody {
		return n.caller.fail(done, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(body), MaxBody))
	}
	return n.caller.call(serviceName(service), body, done)
}

// WatchProviders calls appeared when a provider of a service is new, has moved,
// or is back after it was missed. That costs no frame. It is a hint, and can be
// lost, so a caller that waits for a provider also tries now and then.
func (n *Node) WatchProviders(service string, appeared func()) (cancel func()) {
	return n.directory.appeared.add(serviceName(service), func(psmw.ID) { appeared() })
}
