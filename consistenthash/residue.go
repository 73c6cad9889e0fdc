// Package consistenthash decides where lines live within a cluster. A key hashes
// to a residue, a [Plan] gives each residue to a bucket, and each member owns one
// bucket. A new plan is derived from the last, so that little data moves.
//
// All functions are pure: they leave their arguments alone, and give the same
// result on every node and platform.
package consistenthash

import (
	"iter"
	"math"
	"math/bits"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// Residues is the number of parts into which the keys are divided.
const Residues = 256

// Residue returns xxhash64(key) mod 256. As in Redis Cluster, if there is text
// between the key's first "{" and the next "}", only that tag is hashed.
func Residue(key string) uint8 {
	if _, rest, ok := strings.Cut(key, "{"); ok {
		if tag, _, ok := strings.Cut(rest, "}"); ok && tag != "" {
			key = tag
		}
	}
	return uint8(xxhash.Sum64String(key))
}

// Set is a set of residues: r is bit r%64 of word r/64. The zero Set is empty.
type Set [4]uint64

// Everything returns the set of all residues.
func Everything() Set {
	return Set{math.MaxUint64, math.MaxUint64, math.MaxUint64, math.MaxUint64}
}

// Has reports whether r is in s.
func (s Set) Has(r uint8) bool { return s[r/64]&(1<<(r%64)) != 0 }

// With returns s with r added.
func (s Set) With(r uint8) Set {
	s[r/64] |= 1 << (r % 64)
	return s
}

// Without returns s with r taken out.
func (s Set) Without(r uint8) Set {
	s[r/64] &^= 1 << (r % 64)
	return s
}

// Union returns the residues that are in s or in o.
func (s Set) Union(o Set) Set { return Set{s[0] | o[0], s[1] | o[1], s[2] | o[2], s[3] | o[3]} }

// Intersect returns the residues that are in both s and o.
func (s Set) Intersect(o Set) Set { return Set{s[0] & o[0], s[1] & o[1], s[2] & o[2], s[3] & o[3]} }

// Minus returns the residues of s that are not in o.
func (s Set) Minus(o Set) Set { return Set{s[0] &^ o[0], s[1] &^ o[1], s[2] &^ o[2], s[3] &^ o[3]} }

// Len returns the number of residues in s.
func (s Set) Len() int {
	n := 0
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// Empty reports whether s has no residue.
func (s Set) Empty() bool { return s == Set{} }

// All yields the residues of s in ascending order.
func (s Set) All() iter.Seq[uint8] {
	return func(yield func(uint8) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(uint8(i*64 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}
