package pubsub

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// A Message is what a subscriber gets.
type Message struct {
	From  psmw.ID
	Value []byte // shared with this node's other subscribers: it must not be changed
}

// inbox gives each message to this node's subscribers at most once. A message
// that has overtaken another of its flow waits a little for it.
type inbox struct {
	*env
	subscribers hooks[name, Message]
	flows       map[flowID]*inflow
	heldBytes   int
}

// An inflow is what has come of one flow.
type inflow struct {
	id      flowID
	topic   name
	next    int     // all below it were delivered or skipped
	skipped []int   // the latest of those, which may yet come
	held    []*held // by number
	heardAt time.Duration
	timer   gea.Timer
}

// A held message waits for its pieces, or for its turn.
type held struct {
	*incoming
	seq     int
	movedAt time.Duration
}

func (h *held) cost() int { return len(h.body) + 128 }

func (in *inbox) deliver(topic name, m Message) {
	if in.subscribers.count(topic) > 0 {
		in.counters.Delivered++
		in.subscribers.call(topic, m)
	}
}

func (in *inbox) heard(p *post) {
	if in.subscribers.count(p.topic) == 0 || p.flow.publisher == in.self {
		return
	}
	f := in.flows[p.flow]
	if f == nil {
		if len(in.flows) >= maxFlows { // to forget another flow could repeat its messages
			in.counters.Dropped++
			return
		}
		f = &inflow{id: p.flow, topic: p.topic}
		f.timer = in.loop.NewTimer(func() { in.release(f, false) })
		in.flows[p.flow] = f
	}
	f.heardAt = in.now()
	if p.topic == f.topic && (p.seq >= f.next || slices.Contains(f.skipped, p.seq)) {
		in.hold(f, p)
	}
	in.release(f, p.realTime)
}

func (in *inbox) hold(f *inflow, p *post) {
	i, known := slices.BinarySearchFunc(f.held, p.seq, func(h *held, seq int) int { return cmp.Compare(h.seq, seq) })
	if !known {
		if in.heldBytes > maxHeldBytes && (p.seq > f.next || p.size > pieceSize) {
			in.counters.Dropped++
			return
		}
		f.held = slices.Insert(f.held, i, &held{incoming: newIncoming(p.size, pieceSize), seq: p.seq})
		in.heldBytes += f.held[i].cost()
	}
	if h := f.held[i]; h.put(chunk{size: p.size, index: p.index, data: p.data}) {
		h.movedAt = in.now()
	}
}

// release delivers what need wait no longer, and forgets what is too old.
func (in *inbox) release(f *inflow, atOnce bool) {
	now := in.now()
	wakeAt := f.heardAt + rememberFor
	var due []*held
	var movedAt time.Duration // of the unfinished messages so far
	blocked := false
	f.held = slices.DeleteFunc(f.held, func(h *held) bool {
		switch turnAt := max(h.movedAt, movedAt) + f.patience(); {
		case !h.complete() && now-h.movedAt < piecesWait:
			movedAt, wakeAt = max(movedAt, h.movedAt), min(wakeAt, h.movedAt+piecesWait)
			return false
		case !h.complete():
			in.counters.Dropped++
		case h.seq > f.next && !atOnce && (blocked || now < turnAt):
			if !blocked {
				blocked, wakeAt = true, min(wakeAt, turnAt)
			}
			return false
		default:
			f.pass(h.seq)
			due = append(due, h)
		}
		in.heldBytes -= h.cost()
		return true
	})
	if now < wakeAt {
		f.timer.Reset(wakeAt - now)
	} else {
		delete(in.flows, f.id)
	}
	for _, h := range due {
		in.deliver(f.topic, Message{f.id.publisher, h.body})
	}
}

func (f *inflow) patience() time.Duration {
	if f.next == 0 {
		return firstWait
	}
	return orderWait
}

// pass notes that a message is delivered.
func (f *inflow) pass(seq int) {
	f.skipped = slices.DeleteFunc(f.skipped, func(s int) bool { return s == seq })
	for s := max(f.next, seq-maxSkipped); s < seq; s++ {
		f.skipped = append(f.skipped, s)
	}
	f.skipped = slices.Delete(f.skipped, 0, max(0, len(f.skipped)-maxSkipped))
	f.next = max(f.next, seq+1)
}
