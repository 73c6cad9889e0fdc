package clustercache

// A branch holds the entries of a span, with their sums. Each residue is one.
// Keys with a common tag can put a whole store in one residue, so a branch that
// outgrows leafEntries is divided among its children, and no callback need walk it.
type branch struct {
	entries  list            // unless it has children
	children *[fanOut]branch // by the next hexadecimal digit of the id

	digest                     uint32
	size, replicated, compared int32
}

// digit is the hexadecimal digit of id that chooses among the children at a depth.
func digit(id keyID, depth uint8) int { return int(uint64(id) >> (60 - 4*depth) % fanOut) }

func (b *branch) count(e *entry, sign int32) {
	b.size += sign
	if e.replicated() {
		b.replicated += sign
	}
	if e.compared() {
		b.compared += sign
		b.digest ^= e.digest()
	}
}

func (b *branch) add(e *entry, depth uint8) {
	if b.children == nil && b.size >= leafEntries && depth < maxDepth {
		b.children = new([fanOut]branch)
		for held := range b.entries.all(byResidue) {
			b.children[digit(held.id, depth)].add(held, depth+1)
		}
		b.entries = list{}
	}
	if b.count(e, 1); b.children == nil {
		b.entries.push(byResidue, e)
	} else {
		b.children[digit(e.id, depth)].add(e, depth+1)
	}
}

func (b *branch) remove(e *entry, depth uint8) {
	if b.count(e, -1); b.children == nil {
		b.entries.remove(byResidue, e)
		return
	}
	b.children[digit(e.id, depth)].remove(e, depth+1)
	if b.size <= leafEntries/4 {
		var rest list
		for held := range b.all {
			rest.push(byResidue, held)
		}
		b.entries, b.children = rest, nil
	}
}

// all yields the entries. The loop must not change the store.
func (b *branch) all(yield func(*entry) bool) { b.walk(yield) }

func (b *branch) walk(yield func(*entry) bool) bool {
	for e := range b.entries.all(byResidue) {
		if !yield(e) {
			return false
		}
	}
	for i := 0; b.children != nil && i < fanOut; i++ {
		if !b.children[i].walk(yield) {
			return false
		}
	}
	return true
}

// towards descends from a residue's branch towards id, to a leaf or to the given depth.
func (b *branch) towards(id keyID, limit uint8) (_ *branch, depth uint8) {
	for ; b.children != nil && depth < limit; depth++ {
		b = &b.children[digit(id, depth)]
	}
	return b, depth
}

// scan returns the entries from a cursor to the end of its leaf, in no order,
// and moves the cursor there. The store may change between calls.
func (s *store) scan(c *cursor) []*entry {
	r := first(c.residues)
	leaf, depth := s.residues[r].towards(c.from, maxDepth)
	entries := make([]*entry, 0, leaf.size)
	for e := range leaf.all {
		if e.id >= c.from {
			entries = append(entries, e)
		}
	}
	if c.from = (c.from | ^keyID(0)>>(4*depth)) + 1; c.from == 0 {
		c.residues = c.residues.Without(r)
	}
	return entries
}

// visit calls fn for some stepLines entries from a cursor on, and reports
// whether it has reached the end. fn may change the entry that it is given.
func (s *store) visit(c *cursor, fn func(*entry)) (done bool) {
	for visited := 0; visited < stepLines && !c.done(); {
		for _, e := range s.scan(c) {
			fn(e)
			visited++
		}
	}
	return c.done()
}
