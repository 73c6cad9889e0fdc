//go:build linux

package main

import "testing"

func BenchmarkLocalHit(b *testing.B) {
	keys, order := localWorkload()
	for _, c := range localCaches {
		b.Run(c.name, func(b *testing.B) {
			read := c.fill(b, keys)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if !read(order[i%len(order)]) {
					b.Fatal("a miss")
				}
			}
		})
	}
}
