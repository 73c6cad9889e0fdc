package link

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// twinnedBy reports whether frames with these numbers, two seconds apart, are taken for those of two nodes.
func twinnedBy(numbers ...uint16) (twinned bool) {
	var nb Neighbour
	for i, seq := range numbers {
		now := time.Duration(i+1) * 2 * time.Second
		twinned = nb.twinned(seq, now) || twinned
		nb.count(seq, now)
	}
	return twinned
}

func TestRestartsThatLandOnEarlierNumbersAreNoTwins(t *testing.T) {
	assert.False(t, twinnedBy(56140, 351, 374, 57123, 57130, 400))
	assert.True(t, twinnedBy(56140, 20000, 56141, 20001, 56142))
}
