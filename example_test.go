package cellcache_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/radio"
)

// Two nodes share a key. They meet on loopback here; on a real network each has
// Interfaces in place of Radio.
func Example() {
	air, keys := radio.NewLoopback(), []radio.Key{radio.NewKey()}
	air.SetLink(0, 1, 1)
	air.SetLink(1, 0, 1)
	open := func(station int) *cellcache.Node {
		node, err := cellcache.Open(cellcache.Config{Radio: cellcache.Loopback(air, station), Keys: keys})
		if err != nil {
			log.Fatal(err)
		}
		return node
	}
	door, desk := open(0), open(1)
	defer door.Close()
	defer desk.Close()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := door.Put(ctx, "door/north", []byte("open"), cellcache.TTL(time.Hour), cellcache.Wait()); err != nil {
		fmt.Println(err)
	}
	value, err := desk.Get(ctx, "door/north")
	fmt.Println(string(value), err)
	// Output: open <nil>
}

func ExampleNode_Watch() {
	node, err := cellcache.Open(cellcache.Config{Radio: cellcache.Loopback(radio.NewLoopback(), 0), Open: true})
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	changes, err := node.Watch(ctx, "door/")
	if err != nil {
		log.Fatal(err)
	}
	_ = node.Put(ctx, "door/north", []byte("open"))
	_ = node.Delete(ctx, "door/north")
	_ = node.Close()

	for {
		line, err := changes.Next()
		if err != nil {
			fmt.Println(err)
			break
		}
		fmt.Printf("%s %q deleted=%t\n", line.Key, line.Value, line.Deleted)
	}
	// Output:
	// door/north "open" deleted=false
	// door/north "" deleted=true
	// closed
}
