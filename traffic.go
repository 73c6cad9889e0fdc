package cellcache

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

const (
	trafficStep  = 5 * time.Second // longer than a head's pause between beacons, so that an idle line is level
	trafficSteps = 120             // ten minutes, in 4 KiB
)

// Traffic is what a node has sent and heard lately. Its JSON form is the reply to GET /v1/traffic.
type Traffic struct {
	StepMS int64 `json:"step_ms"`
	// Steps are the whole steps of the last ten minutes, oldest first.
	Steps []TrafficStep `json:"steps"`
}

// A TrafficStep counts the frames of one step, and their bytes before sealing.
type TrafficStep struct {
	FramesSent  uint64 `json:"frames_sent"`
	BytesSent   uint64 `json:"bytes_sent"`
	FramesHeard uint64 `json:"frames_heard"`
	BytesHeard  uint64 `json:"bytes_heard"`
}

// Traffic returns the node's traffic over the last ten minutes.
func (n *Node) Traffic() (Traffic, error) {
	return inspect(n, func() Traffic {
		return Traffic{StepMS: trafficStep.Milliseconds(), Steps: append([]TrafficStep{}, n.traffic.steps...)}
	})
}

// trafficHistory belongs to the loop.
type trafficHistory struct{ steps []TrafficStep }

func newTrafficHistory(loop gea.Loop, count func() psmw.Counters) *trafficHistory {
	var (
		h     trafficHistory
		then  psmw.Counters
		timer gea.Timer
	)
	timer = gea.After(loop, trafficStep, func() {
		if len(h.steps) == trafficSteps {
			h.steps = slices.Delete(h.steps, 0, 1)
		}
		now := count()
		h.steps = append(h.steps, TrafficStep{
			FramesSent: now.FramesSent - then.FramesSent, BytesSent: now.BytesSent - then.BytesSent,
			FramesHeard: now.FramesHeard - then.FramesHeard, BytesHeard: now.BytesHeard - then.BytesHeard,
		})
		then = now
		timer.Reset(trafficStep)
	})
	return &h
}
