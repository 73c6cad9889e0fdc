package census

import (
	"fmt"

	"github.com/cellcache/cellcache/psmw"
)

type topic struct{}

func (topic) Topic() string { return "census" }

type begun struct{ topic }

func (begun) String() string { return "begins a census" }

type attached struct {
	topic
	root, parent psmw.ID
}

func (e attached) String() string {
	if e.parent == 0 {
		return fmt.Sprintf("floods its records for the census of %v, as it knows no way there", e.root)
	}
	return fmt.Sprintf("answers the census of %v through %v", e.root, e.parent)
}

type searched struct {
	topic
	silent int
}

func (e searched) String() string { return fmt.Sprintf("searches for %d silent nodes", e.silent) }

type concluded struct {
	topic
	answered, silent int
}

func (e concluded) String() string {
	return fmt.Sprintf("has the records of %d nodes, and %d more are silent", e.answered, e.silent)
}
