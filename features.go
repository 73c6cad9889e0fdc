package cellcache

import (
	"context"
	"errors"
	"time"

	"github.com/cellcache/cellcache/spatial"
)

// What a node spends on the source of one collection.
const (
	maxScans    = 4                // at once; others wait
	scanTimeout = 60 * time.Second // for each request, the wait included
)

// OfferFeatures makes this node a provider of a collection, until withdraw is
// called or the node is closed. Package spatial/source makes collections of
// files and servers.
func (n *Node) OfferFeatures(c spatial.Collection) (withdraw func(), err error) {
	var stop func()
	if !n.loop.Do(func() { stop, err = n.stack.Spatial.Serve(c, n.scanner()) }) {
		return nil, ErrClosed
	} else if err != nil {
		return nil, err
	}
	return func() { n.loop.Do(stop) }, nil
}

// scanner runs each scan in a goroutine. The provider bounds how many there are.
func (n *Node) scanner() func(func(context.Context) []byte, time.Duration, func([]byte)) func() {
	slots := make(chan struct{}, maxScans)
	return func(work func(context.Context) []byte, within time.Duration, done func([]byte)) func() {
		ctx, cancel := context.WithTimeout(context.Background(), min(within, scanTimeout))
		go func() {
			defer cancel()
			select {
			case <-n.closed:
			case <-ctx.Done():
			}
		}()
		go func() {
			defer cancel()
			select {
			case slots <- struct{}{}:
				defer func() { <-slots }()
			case <-ctx.Done(): // so work only says so
			}
			reply := work(ctx)
			n.loop.Do(func() { done(reply) })
		}()
		return cancel
	}
}

// Features answers a map query from the cluster's parcels, and the remainder from
// the nearest provider. If none can be reached that is no error, and the result
// says which part is missing. The error may wrap [spatial.ErrBadQuery] or
// [spatial.ErrNoCollection].
func (n *Node) Features(ctx context.Context, q spatial.Query) (spatial.Result, error) {
	return pursue(ctx, n, func(done func(spatial.Result, error)) func() {
		return n.stack.Spatial.QueryWithin(q, timeLeft(ctx), done)
	})
}

// Collection describes a collection that some node offers, or has offered.
func (n *Node) Collection(ctx context.Context, name string) (spatial.Info, error) {
	return ask(ctx, n, func(done func(spatial.Info, error)) { n.stack.Spatial.Describe(name, done) })
}

// Collections describes those that were offered within the last day, sorted by name.
func (n *Node) Collections(ctx context.Context) (all []spatial.Info, err error) {
	names, err := ask(ctx, n, func(done func([]string, error)) { n.stack.Spatial.Collections(done) })
	for i := 0; i < len(names) && err == nil; i++ {
		var info spatial.Info
		if info, err = n.Collection(ctx, names[i]); err == nil {
			all = append(all, info)
		} else if errors.Is(err, spatial.ErrNoCollection) { // it has just expired
			err = nil
		}
	}
	return all, err
}

// SetEviction changes [Config.Eviction], as when the focus is to follow a vehicle.
func (n *Node) SetEviction(e spatial.Eviction) error {
	err := ErrClosed
	n.loop.Do(func() { err = n.stack.Spatial.SetEviction(e) })
	return err
}

func describeFeatures(s *Status, stats spatial.Stats) {
	s.Parcels, s.Features = stats.Parcels, stats.HeldFeatures
	s.Counters["map_queries"] = stats.Queries
	s.Counters["map_queries_incomplete"] = stats.Incomplete
	s.Counters["features_returned"] = stats.Features
	s.Counters["features_from_cache"] = stats.CachedFeatures
	s.Counters["map_orders_answered"] = stats.Answered
	s.Counters["parcel_hits"] = stats.ParcelHits
	s.Counters["parcel_misses"] = stats.ParcelMisses
	s.Counters["parcel_evictions"] = stats.Evictions
	s.Counters["source_requests_sent"] = stats.Requests
	s.Counters["source_requests_served"] = stats.Served
}
