package campaign

import (
	"errors"
	"net/http"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/sim/simorigin"
	"github.com/cellcache/cellcache/precache"
)

// maxStall keeps a request within the 50 s after which the daemon gives it up.
const maxStall = 45 * time.Second

// A condition is how the way from an uplink to the server behaves.
type condition string

const (
	working  condition = "works"
	broken   condition = "is down"
	stalling condition = "stalls"
	failing  condition = "answers 503"
	deaf     condition = "loses the replies to writes"
)

var errCutShort = errors.New("the connection was reset")

// An uplink is a station's way to the server.
type uplink struct {
	link      simorigin.Link
	condition condition
	// wroteAt is when it last changed each object, by name.
	wroteAt map[string]time.Duration
}

// uplink draws one whose condition changes now and then.
func (a *author) uplink(station int, server *simorigin.Server) *uplink {
	u := &uplink{link: simorigin.Link{Server: server}, condition: working, wroteAt: map[string]time.Duration{}}
	for at := pick(a, 0, a.moment()); at < troubleTime; at += a.outage() {
		next := pick(a, working, working, working, broken, broken, stalling, stalling, failing, deaf)
		a.add(at, func(r *run) {
			if next != u.condition {
				r.tell("", "the uplink of node %d %s", station, next)
				r.tally.count("changes of an uplink", 1)
				u.set(next)
			}
		})
	}
	return u
}

func (u *uplink) set(c condition) { u.condition, u.link.Down = c, c == broken }

// origin returns the uplink as one life of its node uses it. wrote is told of each change at the server.
func (u *uplink) origin(r *run, n *node, loop gea.Loop, wrote func(*run, *node, precache.Request)) precache.Origin {
	u.link.Tap = func(req precache.Request, response precache.Response) {
		r.tell(siteName+"/"+req.Name, "the origin answers %s %q from %v with %d %q", req.Method, req.Body, n, response.Status, response.Body)
		if req.Method != precache.Get && response.Status == http.StatusNoContent {
			u.wroteAt[req.Name] = r.now()
			wrote(r, n, req)
		}
	}
	return way{u.link.Origin(loop), u, loop}
}

type way struct {
	precache.Origin
	uplink *uplink
	loop   gea.Loop
}

func (w way) Do(req precache.Request, done func(precache.Response, error)) {
	stall := func(next func()) { gea.After(w.loop, gea.Jitter(w.loop, maxStall>>w.loop.Rand().IntN(4)), next) }
	switch c := w.uplink.condition; {
	case c == failing:
		gea.After(w.loop, 0, func() { done(precache.Response{Status: http.StatusServiceUnavailable}, nil) })
	case c == deaf && req.Method != precache.Get:
		w.Origin.Do(req, func(precache.Response, error) { done(precache.Response{}, errCutShort) })
	case c != stalling:
		w.Origin.Do(req, done)
	case w.loop.Rand().IntN(2) == 0:
		stall(func() { w.Origin.Do(req, done) })
	default:
		w.Origin.Do(req, func(response precache.Response, err error) { stall(func() { done(response, err) }) })
	}
}
