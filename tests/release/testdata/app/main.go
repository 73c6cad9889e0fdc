// Command app is a user's program: a node that answers a question in the cache.
// Its arguments are an interface and a key file.
package main

import (
	"context"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cellcache/cellcache"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	node, err := cellcache.Open(cellcache.Config{Interfaces: os.Args[1:2], KeyFile: os.Args[2]})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()

	for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
		question, err := node.Get(ctx, "question")
		if err == nil {
			err = node.Put(ctx, "answer", append([]byte("heard: "), question...))
		}
		log.Print(err)
	}
}
