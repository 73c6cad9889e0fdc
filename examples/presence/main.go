// Command presence shows who is on the mesh. Each copy announces itself under a
// key that it renews, so one that vanishes is forgotten when its line expires.
//
//	go run ./examples/presence -iface wlan0 -key-file mesh.key -name kitchen
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/cellcache/cellcache"
)

const (
	prefix     = "presence/"
	renewEvery = 5 * time.Second
	lifetime   = 4 * renewEvery
)

func main() {
	host, _ := os.Hostname()
	iface := flag.String("iface", "wlan0", "the network interface")
	keyFile := flag.String("key-file", "mesh.key", "a file with the output of `cellcache keygen`")
	name := flag.String("name", host, "the name to announce")
	flag.Parse()

	if err := run(cellcache.Config{Interfaces: []string{*iface}, KeyFile: *keyFile}, *name); err != nil {
		log.Fatal(err)
	}
}

func run(config cellcache.Config, name string) error {
	node, err := cellcache.Open(config)
	if err != nil {
		return err
	}
	defer node.Close()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	for {
		if err := announce(ctx, node, name); err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-time.After(renewEvery):
		case <-ctx.Done():
			return node.Delete(context.Background(), prefix+name)
		}
	}
}

// announce renews this node's key, and prints everyone's.
func announce(ctx context.Context, node *cellcache.Node, name string) error {
	if err := node.Put(ctx, prefix+name, []byte(node.ID().String()), cellcache.TTL(lifetime)); err != nil {
		return err
	}
	entries, err := node.List(ctx, prefix)
	if err != nil && !errors.Is(err, cellcache.ErrNoAnswer) { // then the list is only incomplete
		return err
	}
	var names []string
	for _, entry := range entries {
		names = append(names, strings.TrimPrefix(entry.Key, prefix))
	}
	fmt.Println("here:", strings.Join(names, ", "))
	return nil
}
