package gea

import "time"

// maxDelay stands for any longer one, so that no deadline overflows.
const maxDelay = 100 * 365 * 24 * time.Hour

// timer is the Timer of both loops.
type timer struct {
	host  timerHost
	queue *timerQueue
	fn    func()
	index int // in queue, or -1
}

// timerHost is what differs between the loops that own timers.
type timerHost interface {
	// deadline converts a delay to the queue's time.
	deadline(d time.Duration) time.Duration
	stopped() bool
}

func (t *timer) Reset(d time.Duration) {
	q := t.queue
	q.resets++
	due := alarm{t.host.deadline(min(max(d, 0), maxDelay)), q.resets, t}
	if t.index < 0 {
		t.index, q.alarms = len(q.alarms), append(q.alarms, due)
	}
	q.settle(t.index, due)
}

func (t *timer) Stop() {
	if t.index < 0 {
		return
	}
	q := t.queue
	end := len(q.alarms) - 1
	last := q.alarms[end]
	q.alarms[end], q.alarms = alarm{}, q.alarms[:end]
	if t.index < end {
		q.settle(t.index, last)
	}
	t.index = -1
}

func (t *timer) Pending() bool { return t.index >= 0 }

// timerQueue is a heap of pending timers, earliest first. It is the simulator's
// inner loop, so it is shallow and compares without following pointers.
type timerQueue struct {
	alarms []alarm
	resets uint64
}

// arity is the number of children of each element of the heap.
const arity = 4

type alarm struct {
	at    time.Duration
	order uint64
	timer *timer
}

func (a *alarm) before(b *alarm) bool { return a.at < b.at || a.at == b.at && a.order < b.order }

func (q *timerQueue) newTimer(host timerHost, fn func()) *timer {
	return &timer{host: host, queue: q, fn: fn, index: -1}
}

func (q *timerQueue) next() (time.Duration, bool) {
	if len(q.alarms) == 0 {
		return 0, false
	}
	return q.alarms[0].at, true
}

// fire removes the earliest timer and calls it, unless its loop has stopped.
func (q *timerQueue) fire() {
	t := q.alarms[0].timer
	t.Stop()
	if !t.host.stopped() {
		t.fn()
	}
}

// settle moves a hole in the heap up or down to where a belongs, and puts it there.
func (q *timerQueue) settle(hole int, a alarm) {
	for hole > 0 && a.before(&q.alarms[(hole-1)/arity]) {
		parent := (hole - 1) / arity
		q.place(hole, q.alarms[parent])
		hole = parent
	}
	for first := arity*hole + 1; first < len(q.alarms); first = arity*hole + 1 {
		least := first
		for child := first + 1; child < min(first+arity, len(q.alarms)); child++ {
			if q.alarms[child].before(&q.alarms[least]) {
				least = child
			}
		}
		if a.before(&q.alarms[least]) {
			break
		}
		q.place(hole, q.alarms[least])
		hole = least
	}
	q.place(hole, a)
}

func (q *timerQueue) place(i int, a alarm) { q.alarms[i], a.timer.index = a, i }
