package clustercache

import (
	"cmp"
	"container/heap"

	"github.com/cellcache/cellcache/internal/base/order"
)

// pages holds a listing's entries as sorted runs, and merges them a little at a
// time. It is a heap, by the first key of each run.
type pages [][]Entry

func (p *pages) add(entries []Entry) {
	if len(entries) > 0 {
		order.Sort(entries, func(a, b Entry) int { return cmp.Compare(a.Key, b.Key) })
		heap.Push(p, entries)
	}
}

// next removes the entry with the least key.
func (p *pages) next() Entry {
	run := &(*p)[0]
	least := (*run)[0]
	if *run = (*run)[1:]; len(*run) == 0 {
		heap.Pop(p)
	} else {
		heap.Fix(p, 0)
	}
	return least
}

func (p pages) entries() (count int) {
	for _, run := range p {
		count += len(run)
	}
	return count
}

func (p pages) Len() int           { return len(p) }
func (p pages) Less(i, j int) bool { return p[i][0].Key < p[j][0].Key }
func (p pages) Swap(i, j int)      { p[i], p[j] = p[j], p[i] }

func (p *pages) Push(run any) {
	entries, _ := run.([]Entry)
	*p = append(*p, entries)
}

func (p *pages) Pop() any {
	*p = (*p)[:len(*p)-1]
	return nil
}
