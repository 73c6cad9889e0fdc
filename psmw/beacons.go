package psmw

import (
	"bytes"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// beacons decides when this node announces itself, and what it says. A beacon
// is a hello, reports on neighbours, and the services' notes. Beacons come
// quickly after a change and then slow down.
type beacons struct {
	n *Node

	hello      hello
	raw        []byte
	gist       []byte        // the part of the hello that neighbours act on at once
	gap        time.Duration // to the beacon after the next, unless the interval is shorter
	dueAt      time.Duration
	rideFrom   time.Duration // from then on it joins any frame that has room
	askedAt    time.Duration
	restlessAt time.Duration // when a neighbour last came or went
	tellings   int           // beacons that shall still carry the hello, since it has changed
	untold     int           // beacons without it, in a row
	rotation   int
}

// announce makes h the hello from now on.
func (b *beacons) announce(h hello, gist *hello) {
	h.interval = b.interval(&h)
	var rawRoom, gistRoom [128]byte // most hellos fit, and then stay off the heap
	raw, rawGist := h.append(rawRoom[:0]), gist.append(gistRoom[:0])
	switch {
	case !bytes.Equal(rawGist, b.gist):
		b.hurry()
		b.tellings = 5
	case bytes.Equal(raw, b.raw):
	case h.interval < b.hello.interval || len(h.links) != len(b.hello.links) || !slices.Equal(h.echoes, b.hello.echoes) || h.reach != b.hello.reach:
		b.within(2 * time.Second)
		fallthrough
	default:
		b.tellings = max(b.tellings, 2)
	}
	b.hello, b.raw, b.gist = h, append(b.raw[:0], raw...), append(b.gist[:0], rawGist...)
}

func (b *beacons) interval(h *hello) time.Duration {
	switch calm := b.n.loop.Now() - b.restlessAt; {
	case h.seeking:
		return seekerBeacon + b.crowd()
	case h.head == b.n.id && calm < restlessFor:
		return restlessHeadBeacon
	case h.head == b.n.id:
		return headBeacon
	case calm < restlessFor && b.restlessAt > youngFor: // at power-up, every neighbour is new
		return restlessBeacon
	case calm > restlessFor && b.dispensable():
		return quietBeacon
	}
	return clientBeacon
}

// dispensable reports whether this client's failure would be no urgent matter:
// it forwards nothing, its cluster is large, and its beacons seldom get lost.
func (b *beacons) dispensable() bool {
	head := b.n.neighbours.get(b.n.membership.head)
	return len(b.n.peers) == 0 && head.hello.size()+len(head.hello.guests) >= quietCluster && head.out >= quietLink
}

// crowd is the time that all neighbours need for a beacon each, with room to
// spare. Spreading quick beacons over it keeps a full room from a storm.
func (b *beacons) crowd() time.Duration {
	return 4 * time.Duration(len(b.n.neighbours.all)) * b.n.air.turn(150)
}

// hurry starts a run of quick beacons.
func (b *beacons) hurry() {
	b.gap = seekerBeacon + b.crowd()
	b.soon()
}

func (b *beacons) soon() { b.within(30*time.Millisecond + min(b.crowd()/2, 200*time.Millisecond)) }

// within brings the next beacon forward to a random time in the next d.
func (b *beacons) within(d time.Duration) {
	now := b.n.loop.Now()
	if b.dueAt > now+d {
		b.dueAt = now + d/4 + gea.Jitter(b.n.loop, d*3/4)
		b.rideFrom = min(b.rideFrom, now)
		b.n.sender.wake()
	}
}

// ask has our beacons demand a report from nb, until it gives one or the tries
// run out. That proves the link both ways, and measures it quickly.
func (b *beacons) ask(nb *neighbour) {
	now := b.n.loop.Now()
	if nb.asks > 0 || now < nb.holdUntil {
		return
	}
	nb.asks = nb.tries(10, 14, 60) + 1
	if now-b.askedAt > askEvery {
		b.soon()
	} else {
		b.within(askEvery)
	}
}

// heardReport takes what nb says of us.
func (b *beacons) heardReport(nb *neighbour, r report) {
	if nb.twoWay() != (r.quality > 0) || nb.outGood != r.good {
		b.n.reviewSoon()
	}
	nb.out, nb.outGood = r.quality, r.good
	nb.asks, nb.failures, nb.holdUntil = 0, 0, 0
	if r.ask {
		nb.news = max(nb.news, 1)
		b.soon()
	}
}

// fill adds a beacon to the frame if one is due, or nearly so and fits.
func (b *beacons) fill(f *builder) {
	now := b.n.loop.Now()
	if now < b.rideFrom || f.room() < len(b.raw)+MaxNote+8*reportSize {
		return
	}
	if b.tellsHello() {
		f.add(kindHello, func(body []byte) []byte { return append(body, b.raw...) })
	}
	for _, s := range b.n.services {
		if s.Note == nil {
			continue
		}
		if f.scratch = s.Note(append(f.scratch[:0], byte(s.port))); len(f.scratch) > 1 {
			note := f.scratch
			f.add(kindNote, func([]byte) []byte { return note })
		}
	}
	reports, asking := b.reports(min(maxReports, f.room()/reportSize), now)
	if len(reports) > 0 {
		f.add(kindReports, func(body []byte) []byte {
			for _, r := range reports {
				body = r.append(body)
			}
			return body
		})
	}

	wait := min(b.gap, b.hello.interval)
	b.gap = min(3*b.gap, quietBeacon)
	if asking {
		wait, b.askedAt = min(wait, b.n.load.stretch(askEvery, now)+b.crowd()/2), now
	}
	b.dueAt = now + wait - gea.Jitter(b.n.loop, wait/8)
	b.rideFrom = now + wait*5/8
}

// tellsHello leaves the hello out of most beacons, while all neighbours should know it.
func (b *beacons) tellsHello() bool {
	curious := func(nb *neighbour) bool { return nb.news > 0 && !nb.overdue(b.n.loop.Now()) || nb.asks > 0 }
	if b.untold++; b.tellings == 0 && b.untold < helloEvery && !b.hello.seeking && !slices.ContainsFunc(b.n.neighbours.all, curious) {
		return false
	}
	b.tellings, b.untold = max(b.tellings-1, 0), 0
	return true
}

// reports picks those we ask, then those with news, then one in rotation.
func (b *beacons) reports(limit int, now time.Duration) (reports []report, asking bool) {
	all := b.n.neighbours.all
	if len(all) == 0 {
		return nil, false
	}
	b.rotation = (b.rotation + 1) % len(all)
	add := func(nb *neighbour) {
		if len(reports) < limit && !slices.ContainsFunc(reports, func(r report) bool { return r.about == nb.id }) {
			reports = append(reports, report{about: nb.id, quality: nb.in(), good: nb.inGood, ask: nb.asks > 0})
			nb.news = max(nb.news-1, 0)
		}
	}
	for _, nb := range all {
		if nb.asks == 0 || len(reports) == limit {
			continue
		}
		if nb.asks--; nb.asks > 0 {
			asking = true
			add(nb)
			continue
		}
		if nb.twoWay() {
			b.restlessAt = now
		}
		nb.unanswered(now)
		b.n.reviewSoon()
	}
	for _, watched := range []bool{true, false} {
		for i := range all {
			nb := all[(i+b.rotation)%len(all)]
			if nb.watched == watched && (nb.news > 0 || i == 0) && !nb.overdue(now) {
				add(nb)
			}
		}
	}
	return reports, asking
}
