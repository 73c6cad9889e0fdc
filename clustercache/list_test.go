package clustercache

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAListIsIncompleteOnANodeThatInheritsWhatItHasNoRoomFor(t *testing.T) {
	m := newMesh(t, 1)
	m.memory = 32 << 10
	m.cluster(0, 1, 2, 3).run(time.Minute)
	m.fill(0, 180)
	m.run(time.Minute)
	for i := 1; i < 4; i++ {
		m.kill(i)
	}
	m.until(time.Minute, func() bool { return len(m.nodes[0].plan().Owners) == 1 })

	keys, err := m.nodes[0].keys("key-")
	assert.ErrorIs(t, err, ErrNoAnswer)
	assert.Less(t, len(keys), 180)
}

func TestAListingKeepsAKeyThatGetsALocalLineMeanwhile(t *testing.T) {
	m := cell(t, 2)
	m.fill(0, 3000)
	n := m.nodes[0]
	var entries []Entry
	n.List("", func(all []Entry, _ error) { entries = all })
	for k := range 20 {
		n.setWith(fmt.Sprint("key-", k), "mine", PutOptions{Scope: Local})
	}
	m.run(time.Second)
	assert.Equal(t, 3000, len(entries))
}
