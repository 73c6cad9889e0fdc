package cellcache_test

import (
	"context"
	"fmt"
	"log"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/radio"
	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

// One node offers the features and asks for them here. In a mesh any node may ask.
func ExampleNode_Features() {
	node, err := cellcache.Open(cellcache.Config{Radio: cellcache.Loopback(radio.NewLoopback(), 0), Open: true})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()
	places, err := source.Memory("places", []spatial.Feature{
		{ID: "lake", Type: "well", Geometry: orb.Point{105.852, 21.029}},
		{ID: "station", Type: "well", Geometry: orb.Point{105.841, 21.024}},
	})
	if err == nil {
		_, err = node.OfferFeatures(places)
	}
	if err != nil {
		fmt.Println(err)
	}

	here := orb.Point{105.85, 21.03}
	for range 2 {
		r, err := node.Features(context.Background(), spatial.Query{Collection: "places", Near: &here, Limit: 1})
		for _, f := range r.Features {
			fmt.Printf("%s, %.0f m away; ", f.ID, spatial.Distance(here, f.Geometry))
		}
		fmt.Println(r.Cached, "from the cache", err)
	}
	// Output:
	// lake, 236 m away; 0 from the cache <nil>
	// lake, 236 m away; 1 from the cache <nil>
}
