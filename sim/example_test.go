package sim_test

import (
	"fmt"
	"log"
	"time"

	"github.com/cellcache/cellcache/sim"
)

// A write that is made behind a broken link arrives once the link is back.
func Example() {
	net, err := sim.New(sim.Config{Topology: "line:8", Loss: 0.1})
	if err != nil {
		log.Fatal(err)
	}
	net.Run(30 * time.Second) // clusters form

	net.Cut(3, 4)
	if err := net.Node(0).Put("gate", []byte("open"), time.Hour); err != nil {
		log.Fatal(err)
	}
	net.Run(time.Minute)
	_, err = net.Node(7).Get("gate")
	fmt.Println("cut:", err != nil)

	net.Heal()
	net.Run(time.Minute)
	value, err := net.Node(7).Get("gate")
	fmt.Printf("healed: %s %v\n", value, err)
	// Output:
	// cut: true
	// healed: open <nil>
}
