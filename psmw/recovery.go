package psmw

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// recovery gets spreading messages to the members that missed the head's one
// relay, without an ack from those that did not. Forwarders name their recent
// messages in frames that they send anyway, and a member asks for what it lacks.
type recovery struct {
	n *Node

	retained []retained // oldest first
	wanted   want
	wantAt   time.Duration
}

type retained struct {
	data
	born     time.Duration
	at       time.Duration // when it was retained
	adverts  int
	advertAt time.Duration
}

func (r *recovery) retain(it *item) {
	n, now := r.n, r.n.loop.Now()
	if !n.params.Repeat || !n.membership.isHead() && len(n.peers) == 0 || r.find(it.id.tag()) != nil {
		return
	}
	if len(r.retained) == maxRetained {
		r.retained = slices.Delete(r.retained, 0, 1)
	}
	r.retained = append(r.retained, retained{data: it.data, born: it.born, at: now, adverts: r.adverts(), advertAt: now + advertGap})
}

// adverts is in how many frames a message is named: more over a lossy link.
func (r *recovery) adverts() int {
	worst := 1.0
	for _, nb := range r.n.neighbours.all {
		if nb.watched {
			worst = min(worst, nb.out)
		}
	}
	return min(max(2, int((1-worst)*14)), 5)
}

func (r *recovery) find(t tag) *retained {
	for i := range slices.Backward(r.retained) {
		if r.retained[i].id.tag() == t {
			return &r.retained[i]
		}
	}
	return nil
}

func (r *recovery) heardHave(from ID, have tags) {
	n := r.n
	if !n.params.Repeat || !n.memberOf(from) && !slices.Contains(n.peers, from) {
		return
	}
	for _, t := range have {
		w := &r.wanted
		if n.carrier.seen.has(t, delivered) || len(w.tags) == maxTags || slices.Contains(w.tags, t) {
			continue
		}
		if len(w.tags) == 0 {
			// Whoever asks first asks for all who missed it.
			w.holder, r.wantAt = from, n.loop.Now()+gea.Jitter(n.loop, 8*n.Slot())
		}
		if w.holder == from {
			w.tags = append(w.tags, t)
			n.sender.wake()
		}
	}
}

func (r *recovery) heardWant(wanted tags) {
	n := r.n
	for _, t := range wanted {
		if m := r.find(t); m != nil && n.queue.byTag[t] == nil && !n.queue.full(m.class) {
			m.adverts, m.advertAt = max(m.adverts, 2), n.loop.Now()+advertGap
			n.queue.add(&item{data: m.data, born: m.born, audience: true, sends: 1})
		}
	}
}

func (r *recovery) due() time.Duration {
	if len(r.wanted.tags) == 0 {
		return never
	}
	return r.wantAt
}

// fill adds our want, and then our haves if the frame goes out anyway.
func (r *recovery) fill(f *builder) {
	n, now := r.n, r.n.loop.Now()
	w := &r.wanted
	w.tags = slices.DeleteFunc(w.tags, func(t tag) bool { return n.carrier.seen.has(t, delivered) })
	if len(w.tags) > 0 && f.add(kindWant, w.append) {
		w.tags = w.tags[:0]
	}
	if f.empty() {
		return
	}
	r.retained = slices.DeleteFunc(r.retained, func(m retained) bool { return now-m.at > retainFor })
	var have tags
	for i := range r.retained {
		m, t := &r.retained[i], r.retained[i].id.tag()
		if m.adverts > 0 && now >= m.advertAt && n.queue.byTag[t] == nil && len(have) < min(maxTags, (f.room()-1)/4) {
			m.adverts, m.advertAt = m.adverts-1, now+advertGap
			have = append(have, t)
		}
	}
	if len(have) > 0 {
		f.add(kindHave, have.append)
	}
}
