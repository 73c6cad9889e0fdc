package pubsub

import (
	"cmp"
	"fmt"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/psmw"
)

// A Request is a call as its provider sees it.
type Request struct {
	From    psmw.ID // the asker
	Cluster psmw.ID // the asker's first cluster
	Body    []byte  // the handler's to keep
}

// provider serves calls. It only answers: all repeating is up to the asker.
type provider struct {
	*env
	courier  *courier
	depot    *depot
	handlers map[name]handler
	jobs     map[callID]*job
	bytes    int // of the jobs' bodies
	unclosed int // jobs that only keep a reply in case it was lost; maxEnded bounds them, and not maxCalls

	running, runningBytes int // handlers, and their requests

	// A copy of a request may come after its call was answered. It must get the same answer.
	ended, refused recent.Map[callID, endedCall]
}

type callID struct {
	asker  psmw.ID
	number uint32
}

type endedCall struct {
	answer verb // to a late letter
	at     time.Duration
}

// A job is a call that is being received, worked on or answered.
type job struct {
	*env
	id       callID
	back     address // the way that the asker's last letter came
	service  name
	direct   bool
	cluster  psmw.ID  // the asker's
	request  incoming // nil once there is a reply
	reply    outgoing
	bytes    int
	run      *execution // nil until the request is whole
	deadline time.Duration
	expiry   gea.Timer
	over     bool
}

// isUnclosed reports whether the job has a reply after which its asker says no more.
func (j *job) isUnclosed() bool { return j.reply != nil && !needsClose(j.direct, j.bytes) }

func (j *job) nextLetter() *letter {
	if c, ok := j.reply.take(); ok && !j.over {
		return &letter{address: j.back, call: j.id.number, verb: verbReply, chunk: c, left: j.timeLeft(j.deadline), over: &j.over}
	}
	return nil
}

func (p *provider) heard(l *letter) {
	j := p.jobs[callID{l.from, l.call}]
	if j == nil {
		if j = p.admit(l); j == nil {
			return
		}
	}
	j.back = l.reversed()
	j.deadline = min(j.deadline, p.deadlineIn(l.left))
	j.expiry.Reset(min(abandonedAfter, j.deadline-p.now()))
	switch {
	case l.verb == verbClose:
		p.end(j, verbUnknown, "the caller has given up")
	case j.reply != nil:
		if !j.reply.confirm(l.receipt) && (l.receipt.again || l.chunk.again) {
			j.reply = p.courier.elders.recut(j.reply)
			j.reply.repeat(receiptEvery)
		}
		p.courier.offer(j)
	case l.verb == verbFetch:
		p.confirm(j, false)
	default:
		p.requested(j, l)
	}
}

// requested takes a chunk of the request.
func (p *provider) requested(j *job, l *letter) {
	j.request, j.cluster = rejoin(j.request, l.chunk), l.path[0]
	switch j.request.put(l.chunk, l.via); {
	case j.run == nil && j.request.complete():
		p.run(j)
	case j.request.owesReceipt(l.chunk):
		p.confirm(j, l.chunk.again)
	}
}

// admit returns a new job, or tells the asker why there is none.
func (p *provider) admit(l *letter) *job {
	stale := func(e endedCall) bool { return p.now()-e.at > endedFor }
	p.ended.Expire(stale)
	p.refused.Expire(stale)
	id := callID{l.from, l.call}
	answer := cmp.Or(p.ended.Get(id).answer, p.refused.Get(id).answer)
	switch {
	case answer != 0:
	case l.verb == verbClose: // it has overtaken the request
		p.turnAway(id, verbUnknown)
	case l.verb != verbRequest:
		answer = verbUnknown
	case !p.isMeant(l):
		answer = verbAbsent
	case p.handlers[l.service] == nil:
		answer = p.turnAway(id, verbAbsent)
	case p.ended.Len()+len(p.jobs) >= maxEnded, len(p.jobs)-p.unclosed >= maxCalls, p.bytes+l.chunk.size > maxCallBytes, !p.hasRoom(l.chunk.size):
		answer = p.turnAway(id, verbBusy)
	default:
		j := &job{env: p.env, id: id, service: l.service, direct: l.boot == anyRun, deadline: never}
		j.request = p.depot.receive(l.chunk, chunkSize, func() { p.run(j) })
		j.expiry = p.loop.NewTimer(func() { p.expire(j) })
		p.jobs[id] = j
		p.charge(j, l.chunk.size)
		return j
	}
	if answer != 0 && l.verb != verbClose {
		p.courier.send(&letter{address: l.reversed(), call: l.call, verb: answer, another: l.verb == verbRequest && !p.isMeant(l)})
	}
	return nil
}

// isMeant reports whether a request is for this run of the node.
func (p *provider) isMeant(l *letter) bool { return l.boot == p.boot || l.boot == anyRun }

// turnAway returns the refusal, or zero if there is no room to remember it. An
// asker that is refused counts on it that no later copy will run.
func (p *provider) turnAway(id callID, why verb) verb {
	if p.refused.Len() >= maxEnded {
		return 0
	}
	p.refused.Put(id, endedCall{why, p.now()}, maxEnded)
	return why
}

func (p *provider) charge(j *job, bytes int) {
	p.bytes += bytes - j.bytes
	j.bytes = bytes
}

func (p *provider) confirm(j *job, again bool) {
	r := j.request.receipt()
	r.again = again
	p.courier.send(&letter{address: j.back, call: j.id.number, verb: verbReceived, receipt: r, left: p.timeLeft(j.deadline), over: &j.over})
}

func (p *provider) run(j *job) {
	if p.handlers[j.service] == nil {
		p.refuse(j, verbAbsent)
		return
	}
	if !p.hasRoom(j.bytes) {
		p.refuse(j, verbBusy)
		return
	}
	j.run = &execution{id: j.id}
	p.execute(j.run, j.service, Request{From: j.id.asker, Cluster: j.cluster, Body: j.request.bytes()}, j.deadline, func(body []byte) { p.answer(j, body) })
	confirm := func() {
		if j.reply == nil && !j.over {
			p.confirm(j, false)
		}
	}
	if j.direct && j.reply == nil {
		gea.After(p.loop, replySoon, confirm)
	} else {
		confirm()
	}
}

func (p *provider) answer(j *job, body []byte) {
	switch {
	case j.over || j.reply != nil:
	case p.now() >= j.deadline:
		p.expire(j)
	case len(body) > MaxBody:
		p.refuse(j, verbTooLarge)
	case p.bytes-j.bytes+len(body) > 2*maxCallBytes:
		p.refuse(j, verbUnknown)
	default:
		p.charge(j, len(body))
		p.beginReply(j, body)
	}
}

func (p *provider) beginReply(j *job, body []byte) {
	j.request.release()
	j.request, j.reply = nil, p.courier.open(body, p.depot.packShared)
	if j.isUnclosed() {
		p.unclosed++
	}
	p.courier.offer(j)
}

func (p *provider) refuse(j *job, why verb) {
	p.courier.send(&letter{address: j.back, call: j.id.number, verb: why})
	p.end(j, why, "the call is refused")
}

func (p *provider) expire(j *job) {
	cause := "the caller has fallen silent"
	if p.now() >= j.deadline {
		cause = "its deadline has passed"
	}
	p.end(j, verbUnknown, cause)
}

// end forgets all of a job but the answer to a late letter.
func (p *provider) end(j *job, answer verb, cause string) {
	j.over = true
	j.expiry.Stop()
	if j.reply != nil {
		j.reply.release()
	} else {
		j.request.release()
	}
	if j.isUnclosed() {
		p.unclosed--
	}
	p.charge(j, 0)
	delete(p.jobs, j.id)
	p.ended.Put(j.id, endedCall{answer, p.now()}, maxEnded)
	p.cancel(j.run, cause)
}

var errReplyTooLarge = fmt.Errorf("%w: the reply exceeds %d bytes", ErrTooLarge, MaxBody)
