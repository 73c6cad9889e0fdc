package spatial

import (
	"context"
	"time"

	"github.com/cellcache/cellcache/pubsub"
)

// OfferAsRelease1 is a provider that reads of a request only what the first release did.
func (n *Node) OfferAsRelease1(c Collection) error {
	d, err := c.describe()
	if err != nil {
		return err
	}
	p := &provider{source: c.Source, description: d}
	n.collections.catalog.Announce(c.Name, d.encode())
	_, err = n.calls.Serve(namePrefix+c.Name, func(req pubsub.Request, _ time.Duration, reply func([]byte)) func() {
		q, _ := decodeRequest(req.Body)
		q.revision, q.known, q.near = nil, nil, nil
		work, _ := p.accept(q.encode(), 0)
		reply(work(context.Background()))
		return nil
	})
	return err
}
