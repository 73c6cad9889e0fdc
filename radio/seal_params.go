package radio

import "time"

// The parameters of sealing. Nodes with different values still work together.
const (
	// maxSkew is how far a frame's stamp, or an echo, may be from the expected
	// value. It covers the queues of a busy channel at 1 Mbit/s.
	maxSkew = 2 * time.Second
	// driftShare allows two clocks to differ by one part in so many, 244 ppm.
	// Crystals are good to 100 ppm.
	driftShare = 4096
	// windowSize is by how many frames one may be overtaken and still count.
	windowSize = 32

	// maxHeld is how many frames wait for their senders' proofs. The oldest
	// gives way.
	maxHeld = 256
	// holdTime is how much older than the proof a held frame may be.
	holdTime = time.Second

	// maxPeers is how many sessions are remembered. See peerTable.makeRoom for
	// what gives way.
	maxPeers = 1024
	// presence is how long a silent session counts as a neighbour. It spans
	// several of an idle node's beacons.
	presence = 3 * time.Minute
	// safeToForget is the silence after which no accepted frame of a session
	// could pass as new again.
	safeToForget = 2*maxSkew + holdTime

	// minSpread is the least time over which handshake frames are jittered.
	minSpread = 50 * time.Millisecond
	// spreadFactor stretches that time so that handshakes take half of the
	// channel when every neighbour sends one.
	spreadFactor = 4
	// maxRiders is how many echoes a data frame takes along, which keeps it
	// close to the airtime that its sender planned.
	maxRiders = 16

	// An unanswered ask is repeated after firstRetry, and then retryStep later
	// each time, up to lastRetry. The growth is slow because a link that
	// delivers one frame in ten needs dozens of tries.
	firstRetry = 100 * time.Millisecond
	retryStep  = 25 * time.Millisecond
	lastRetry  = 10 * time.Second
	// Each new frame of an unproven session earns it asksPerFrame asks in frames
	// of their own, up to maxLoudAsks. Later asks only ride on data frames, so a
	// one-way link or a recording stops costing frames.
	asksPerFrame = 12
	maxLoudAsks  = 48
	// answerGap separates the repeats of an answer.
	answerGap = 20 * time.Millisecond
)
