package radio

import (
	"slices"
	"time"
)

// A peer is another node's session, known from at least one authentic frame.
// Until it is proven, that frame may have been a recording.
type peer struct {
	session sessionID
	newest  stamp // the greatest heard, fresh or not
	heardAt time.Duration
	keys    []keyID

	proven     bool
	lead       stamp // its clock minus our loop's
	acceptedAt time.Duration
	window     window

	exchange exchange
}

// hear notes an authentic frame, and reports whether it is the newest so far.
func (p *peer) hear(h header, b body, key keyID, now time.Duration) bool {
	if h.stamp <= p.newest {
		return false
	}
	p.newest, p.heardAt = h.stamp, now
	switch {
	case h.flags&hasKeyIDs == 0:
		p.keys = append(p.keys[:0], key)
	case len(b.keyIDs) > 0: // none means that the frame had no room for them
		p.keys = p.keys[:0]
		for ids := b.keyIDs; len(ids) > 0; ids = ids[keyIDSize:] {
			p.keys = append(p.keys, keyID(ids))
		}
	}
	return true
}

// clock is the least that the peer's clock can read by now.
func (p *peer) clock(now time.Duration) stamp {
	elapsed := ticks(now - p.heardAt)
	return p.newest + elapsed - elapsed/driftShare
}

// timely reports whether the peer's proven clock reads about s.
func (p *peer) timely(s stamp, now time.Duration) bool {
	return p.proven && near(s, ticks(now)+p.lead)
}

func near(a, b stamp) bool { return max(a-b, b-a) <= ticks(maxSkew) }

// prove sets the peer's clock by a frame that is known to be fresh. Frames that
// are older than it by reach or more will never be accepted.
func (p *peer) prove(s, reach stamp, now time.Duration) {
	p.proven, p.lead, p.acceptedAt = true, s-ticks(now), now
	p.window.raise(s - max(1, reach))
}

// accept records a timely frame. The lead follows the quickest frames, and
// sinks no faster than clocks drift, so delayed ones cannot drag it along.
func (p *peer) accept(s stamp, now time.Duration) {
	drift := ticks(now)/driftShare - ticks(p.acceptedAt)/driftShare
	p.lead, p.acceptedAt = max(s-ticks(now), p.lead-drift), now
	p.window.add(s)
	p.window.raise(s - ticks(maxSkew))
}

// window tells which stamps of a session are spent: its latest accepted ones,
// and all up to a floor.
type window struct {
	floor  stamp
	recent [windowSize]stamp
	next   int
}

func (w *window) spent(s stamp) bool { return s <= w.floor || slices.Contains(w.recent[:], s) }

func (w *window) raise(floor stamp) { w.floor = max(w.floor, floor) }

func (w *window) add(s stamp) {
	w.raise(w.recent[w.next])
	w.recent[w.next], w.next = s, (w.next+1)%windowSize
}

// peerTable holds at most maxPeers peers.
type peerTable struct {
	bySession map[sessionID]*peer
	slots     []*peer
	hand      int // where the search for a slot goes on
}

// add returns a new peer, or nil if there is no room, and the peer that gave way.
func (t *peerTable) add(session sessionID, proven bool, now time.Duration) (added, evicted *peer) {
	if len(t.slots) < maxPeers {
		t.slots, t.hand = append(t.slots, nil), len(t.slots)
	} else if evicted = t.makeRoom(proven, now); evicted == nil {
		return nil, nil
	}
	added = &peer{session: session}
	t.slots[t.hand], t.bySession[session] = added, added
	return added, evicted
}

// makeRoom frees the slot at the hand. What may be a recording displaces only
// its like or a peer that has left, and gets a short search. A proven newcomer
// displaces any peer that is safe to forget.
func (t *peerTable) makeRoom(proven bool, now time.Duration) *peer {
	tries, silence := 8, presence
	if proven {
		tries, silence = maxPeers, safeToForget
	}
	for range tries {
		t.hand = (t.hand + 1) % maxPeers
		if p := t.slots[t.hand]; !p.proven || now-p.acceptedAt > silence {
			delete(t.bySession, p.session)
			return p
		}
	}
	return nil
}

// present counts the peers that were heard lately.
func (t *peerTable) present(now time.Duration) int {
	n := 0
	for _, p := range t.slots {
		if now-p.heardAt < presence {
			n++
		}
	}
	return n
}
