package radio

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// SealConfig holds the optional settings of [Seal].
type SealConfig struct {
	// BitRate is the channel's, in bit/s. It paces handshakes among many
	// neighbours. The default is 6,000,000.
	BitRate int
	// Entropy replaces crypto/rand so that a simulation can be replayed. Leave it
	// nil anywhere else: if it ever repeats itself, so do nonces.
	Entropy io.Reader
}

// SealCounters are totals since a [Sealed] was made.
type SealCounters struct {
	Accepted   uint64 // passed to the listener
	Foreign    uint64 // sealed with no listed key, or damaged
	Unsealed   uint64 // from a node that runs without a key
	Malformed  uint64 // of no known format
	Replayed   uint64 // heard before, perhaps under another key, or outdated
	Unproven   uint64 // not known to be fresh on arrival; some are accepted later
	Handshakes uint64 // sent for the handshake alone
	Copies     uint64 // sent again, for a neighbour that lacks the first key
}

// Sealed is a [Radio] that encrypts and authenticates the frames of another. It
// passes each frame on at most once, and only if it was made moments ago, which
// takes a short handshake with each new neighbour and so a two-way link. It
// needs no stored state and no date. docs/spec/sealing.md gives the protocol.
//
// All methods are called from the loop's callbacks.
type Sealed struct {
	inner    Radio
	loop     gea.Loop
	receive  func(frame []byte)
	ring     *keyring
	counters SealCounters

	session sessionID
	lead    stamp // our clock minus the loop's
	born    stamp
	sent    stamp // the latest

	peers      peerTable
	handshaker handshaker
	held       []heldFrame
	waited     time.Duration // by the frame that the listener is being called with

	opened, echoes, plain, sealed []byte // scratch
}

// heldFrame waits for its session to be proven.
type heldFrame struct {
	header
	heardAt time.Duration
	payload []byte
}

// Seal starts a session on inner, and becomes its listener. It accepts frames
// under any of the keys. It seals with the first, and also with a later one
// while a neighbour needs that. Call it from a callback of loop.
func Seal(inner Radio, loop gea.Loop, keys []Key, cfg SealConfig) (*Sealed, error) {
	ring, err := newKeyring(keys)
	if err != nil {
		return nil, err
	}
	if cfg.BitRate < 0 {
		return nil, fmt.Errorf("bit rate %d is negative", cfg.BitRate)
	}
	if cfg.Entropy == nil {
		cfg.Entropy = rand.Reader
	}
	var seed [16]byte
	if _, err := io.ReadFull(cfg.Entropy, seed[:]); err != nil {
		return nil, fmt.Errorf("draw a session: %w", err)
	}
	// The clock starts anywhere in the lower half of its range, which adds to
	// the randomness of nonces and echoes and leaves it 44 years to run.
	born := stamp(binary.BigEndian.Uint64(seed[8:])>>17) / echoStep * echoStep
	s := &Sealed{
		inner:   inner,
		loop:    loop,
		ring:    ring,
		session: sessionID(binary.BigEndian.Uint64(seed[:])),
		lead:    born - ticks(loop.Now()),
		born:    born,
		sent:    born,
		peers:   peerTable{bySession: map[sessionID]*peer{}},
		opened:  make([]byte, 0, maxBody),
	}
	s.handshaker = handshaker{loop: loop, peers: &s.peers, flush: s.sendHandshake}
	s.SetBitRate(cfg.BitRate)
	s.handshaker.timer = loop.NewTimer(s.handshaker.ring)
	inner.Listen(s.hear)
	return s, nil
}

// SetKeys replaces the keys, with no new handshakes. On an error nothing changes.
func (s *Sealed) SetKeys(keys []Key) error {
	ring, err := newKeyring(keys)
	if err != nil {
		return err
	}
	s.ring, s.held = ring, nil
	for _, p := range s.peers.slots {
		if p.proven {
			ring.serve(p)
		}
	}
	return nil
}

// SetBitRate changes [SealConfig.BitRate]. One that is not positive means the default.
func (s *Sealed) SetBitRate(bitRate int) {
	s.handshaker.bitRate = cmp.Or(max(bitRate, 0), defaultBitRate)
}

// Counters returns the totals so far.
func (s *Sealed) Counters() SealCounters { return s.counters }

// Listen implements [Radio].
func (s *Sealed) Listen(receive func(frame []byte)) { s.receive = receive }

// Waited is as [Waited] says.
func (s *Sealed) Waited() time.Duration { return s.waited }

// Backlog is that of the inner radio, if it has a method like [Interfaces.Backlog].
func (s *Sealed) Backlog() time.Duration {
	if inner, ok := s.inner.(interface{ Backlog() time.Duration }); ok {
		return inner.Backlog()
	}
	return 0
}

// Send implements [Radio].
func (s *Sealed) Send(frame []byte) error {
	if err := checkSize(frame, MaxFrame); err != nil {
		return err
	}
	return s.send(frame, maxRiders)
}

func (s *Sealed) sendHandshake() {
	s.counters.Handshakes++
	_ = s.send(nil, maxEchoes) // as good as lost on the air, and repeated likewise
}

// send seals a payload, with the key IDs and echoes that there is room for.
func (s *Sealed) send(payload []byte, echoLimit int) error {
	now := s.loop.Now()
	s.sent = max(s.sent+1, s.clock(now))
	h, b := header{session: s.session, stamp: s.sent}, body{payload: payload}
	room := maxBody - len(payload)
	if len(s.ring.keys) > 1 {
		h.flags |= hasKeyIDs
		if len(s.ring.ids) < room {
			b.keyIDs = s.ring.ids
		}
		room -= 1 + len(b.keyIDs)
	}
	var echoed []*peer
	s.echoes, echoed = s.handshaker.take(s.echoes[:0], min(echoLimit, (room-1)/echoSize), now)
	keys := s.ring.inUse(now)
	for _, p := range echoed {
		h.flags, b.echoes = h.flags|hasEchoes, s.echoes
		keys |= 1 << s.ring.keyFor(p)
	}
	s.plain = b.append(s.plain[:0], h.flags)

	err := s.sendUnder(0, h)
	for key := 1; key < len(s.ring.keys); key++ {
		if keys&(1<<key) != 0 && s.sendUnder(key, h) == nil {
			s.counters.Copies++
		}
	}
	return err
}

func (s *Sealed) sendUnder(key int, h header) error {
	s.sealed = s.ring.seal(s.sealed[:0], key, h, s.plain)
	return s.inner.Send(s.sealed)
}

func (s *Sealed) clock(now time.Duration) stamp { return ticks(now) + s.lead }

// hear lets only authentic frames touch any state but the counters.
func (s *Sealed) hear(frame []byte) {
	now := s.loop.Now()
	h, ok := parseHeader(frame)
	if !ok {
		if len(frame) > 0 && frame[0]&versionMask == openVersion {
			s.counters.Unsealed++
		} else {
			s.counters.Malformed++
		}
		return
	}
	plain, key, ok := s.ring.open(s.opened, h, frame)
	if !ok {
		s.counters.Foreign++
		return
	}
	if b, ok := parseBody(plain, h.flags); ok {
		s.hearAuthentic(h, b, key, now)
	} else {
		s.counters.Malformed++
	}
}

func (s *Sealed) hearAuthentic(h header, b body, key keyID, now time.Duration) {
	p := s.peers.bySession[h.session]
	if h.session == s.session || p != nil && p.window.spent(h.stamp) {
		s.counters.Replayed++
		return
	}
	e, echoed := b.echoFor(s.session)
	proof := echoed && e.clock >= s.born && near(e.clock, s.clock(now))
	if p == nil {
		if p = s.meet(h.session, proof, now); p == nil {
			s.counters.Unproven++
			return
		}
	}
	newest := p.hear(h, b, key, now)
	switch {
	case p.timely(h.stamp, now):
	case proof:
		// This frame was made after our clock read e.clock. One that is older by
		// more than our age at that time might have reached our predecessor.
		p.prove(h.stamp, min(ticks(holdTime), e.clock-s.born), now)
		s.release(p)
	default:
		s.counters.Unproven++
		if newest {
			s.hold(h, b.payload, now-Waited(s.inner))
			s.handshaker.want(p, now)
		}
		return
	}
	p.accept(h.stamp, now)
	s.ring.serve(p)
	s.handshaker.satisfy(p, e.answers, now)
	s.deliver(b.payload, Waited(s.inner))
}

func (s *Sealed) meet(session sessionID, proven bool, now time.Duration) *peer {
	p, evicted := s.peers.add(session, proven, now)
	if evicted != nil {
		s.handshaker.forget(evicted)
	}
	return p
}

func (s *Sealed) hold(h header, payload []byte, now time.Duration) {
	if len(payload) == 0 {
		return
	}
	for len(s.held) > 0 && (len(s.held) == maxHeld || now-s.held[0].heardAt > holdTime) {
		s.held[0], s.held = heldFrame{}, s.held[1:]
	}
	s.held = append(s.held, heldFrame{header: h, heardAt: now, payload: slices.Clone(payload)})
}

// release delivers those held frames of p that its proof shows to be fresh.
func (s *Sealed) release(p *peer) {
	var fresh []heldFrame
	s.held = slices.DeleteFunc(s.held, func(f heldFrame) bool {
		if f.session == p.session && !p.window.spent(f.stamp) {
			p.window.add(f.stamp)
			fresh = append(fresh, f)
		}
		return f.session == p.session
	})
	for _, f := range fresh {
		s.deliver(f.payload, s.loop.Now()-f.heardAt)
	}
}

func (s *Sealed) deliver(payload []byte, waited time.Duration) {
	if len(payload) > 0 && s.receive != nil {
		s.counters.Accepted++
		s.waited = waited
		s.receive(payload)
	}
}
