package gea

import (
	"container/heap"
	"time"
)

// maxDelay stands for any longer one, so that no deadline overflows.
const maxDelay = 100 * 365 * 24 * time.Hour

// timer is the Timer of both loops.
type timer struct {
	host  timerHost
	queue *timerQueue
	fn    func()
	at    time.Duration
	order uint64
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
	t.at, t.order = t.host.deadline(min(max(d, 0), maxDelay)), q.resets
	if t.index < 0 {
		heap.Push(q, t)
	} else {
		heap.Fix(q, t.index)
	}
}

func (t *timer) Stop() {
	if t.index >= 0 {
		heap.Remove(t.queue, t.index)
	}
}

func (t *timer) Pending() bool { return t.index >= 0 }

// timerQueue is a heap of pending timers, earliest first.
type timerQueue struct {
	timers []*timer
	resets uint64
}

func (q *timerQueue) newTimer(host timerHost, fn func()) *timer {
	return &timer{host: host, queue: q, fn: fn, index: -1}
}

func (q *timerQueue) next() (time.Duration, bool) {
	if len(q.timers) == 0 {
		return 0, false
	}
	return q.timers[0].at, true
}

// fire removes the earliest timer and calls it, unless its loop has stopped.
func (q *timerQueue) fire() {
	t := q.timers[0]
	t.Stop()
	if !t.host.stopped() {
		t.fn()
	}
}

func (q *timerQueue) Len() int { return len(q.timers) }

func (q *timerQueue) Less(i, j int) bool {
	a, b := q.timers[i], q.timers[j]
	return a.at < b.at || a.at == b.at && a.order < b.order
}

func (q *timerQueue) Swap(i, j int) {
	q.timers[i], q.timers[j] = q.timers[j], q.timers[i]
	q.timers[i].index, q.timers[j].index = i, j
}

func (q *timerQueue) Push(x any) {
	t, _ := x.(*timer)
	t.index = len(q.timers)
	q.timers = append(q.timers, t)
}

func (q *timerQueue) Pop() any {
	last := len(q.timers) - 1
	t := q.timers[last]
	q.timers[last], q.timers = nil, q.timers[:last]
	t.index = -1
	return t
}
