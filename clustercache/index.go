package clustercache

import "math/bits"

// index finds entries by id. It is a chained hash table that grows by linear
// hashing, one chain for each new entry. Ids are hashes already and entries
// carry the links, so it is quicker than a map and takes a third of the memory.
type index struct {
	segments [][]*entry // of segmentChains each, so that growing copies little
	chains   uint64
	len      int
	// seed is odd. It keeps a writer from choosing keys that share a chain.
	seed uint64
}

const segmentChains = 1024

func newIndex(seed uint64) index {
	return index{segments: [][]*entry{{nil}}, chains: 1, seed: seed | 1}
}

func (x *index) chain(i uint64) **entry { return &x.segments[i/segmentChains][i%segmentChains] }

// chainOf takes one bit of the hash less where that chain has yet to be split off.
func (x *index) chainOf(id keyID) **entry {
	width := bits.Len64(x.chains)
	i := bits.ReverseBytes64(uint64(id)*x.seed) & (1<<width - 1) // a product's high bytes are its best
	if i >= x.chains {
		i -= 1 << (width - 1)
	}
	return x.chain(i)
}

// get returns nil if there is no entry.
func (x *index) get(id keyID) *entry {
	e := *x.chainOf(id)
	for e != nil && e.id != id {
		e = e.chained
	}
	return e
}

// add takes an entry whose id is not in the index.
func (x *index) add(e *entry) {
	for x.len++; x.chains < 2*uint64(x.len); {
		x.grow()
	}
	x.link(e)
}

func (x *index) link(e *entry) {
	head := x.chainOf(e.id)
	e.chained, *head = *head, e
}

func (x *index) remove(e *entry) {
	link := x.chainOf(e.id)
	for *link != e {
		link = &(*link).chained
	}
	*link, e.chained = e.chained, nil
	x.len--
}

// grow adds a chain, and deals out the entries of the one that stood in for it.
func (x *index) grow() {
	if x.chains%segmentChains == 0 {
		x.segments = append(x.segments, make([]*entry, 0, segmentChains))
	}
	last := &x.segments[len(x.segments)-1]
	*last = append(*last, nil)
	old := x.chain(x.chains - 1<<(bits.Len64(x.chains)-1))
	e := *old
	*old = nil
	for x.chains++; e != nil; {
		next := e.chained
		x.link(e)
		e = next
	}
}
