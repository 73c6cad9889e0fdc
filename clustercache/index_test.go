package clustercache

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestIndexAgreesWithAMap(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 1))
	x, model := newIndex(source.Uint64()), map[keyID]*entry{}
	for range 50_000 {
		id := idOf(fmt.Sprint(source.IntN(5 * segmentChains)))
		require.True(t, model[id] == x.get(id))
		if e := model[id]; e != nil {
			x.remove(e)
			delete(model, id)
		} else {
			model[id] = &entry{id: id}
			x.add(model[id])
		}
		require.Equal(t, len(model), x.len)
	}
}

func TestIndexSpreadsIDsThatShareTheirLowBits(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 1))
	x := newIndex(source.Uint64())
	for range 10_000 {
		x.add(&entry{id: keyID(source.Uint64() << 24)})
	}
	for i := range x.chains {
		length := 0
		for e := *x.chain(i); e != nil; e = e.chained {
			length++
		}
		require.Less(t, length, 12)
	}
}
