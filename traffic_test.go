package cellcache

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

func TestTrafficKeepsTheLastTenMinutes(t *testing.T) {
	world := gea.NewWorld(1)
	var total psmw.Counters
	history := newTrafficHistory(world.NewLoop(time.Time{}), func() psmw.Counters { return total })
	for step := range uint64(200) {
		total.FramesSent += step
		total.BytesHeard += 100
		world.Run(5 * time.Second)
	}
	require.Len(t, history.steps, 120)
	assert.Equal(t, TrafficStep{FramesSent: 80, BytesHeard: 100}, history.steps[0])
	assert.Equal(t, TrafficStep{FramesSent: 199, BytesHeard: 100}, history.steps[119])
}
