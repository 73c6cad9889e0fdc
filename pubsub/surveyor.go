package pubsub

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/backoff"
)

// surveyor has a head write its topology line whenever the atlas is wrong about
// its links, or is about to forget them. It sleeps while no node subscribes or
// provides, so a mesh that does not use this package pays nothing for it.
type surveyor struct {
	*env
	atlas       *atlas
	timer       gea.Timer
	neededUntil time.Duration
	wokeAt      time.Duration
	wait        time.Duration // before the next write
	wroteAt     time.Duration
	soon        bool // the timer runs for a difference, and not for a routine look
}

func newSurveyor(e *env, a *atlas) *surveyor {
	s := &surveyor{env: e, atlas: a, wait: surveyAfter}
	s.timer = e.loop.NewTimer(s.survey)
	return s
}

func (s *surveyor) needed() bool { return s.now() < s.neededUntil }

// need says that somebody may want routes for so long.
func (s *surveyor) need(d time.Duration) {
	asleep := !s.needed()
	s.neededUntil = max(s.neededUntil, s.now()+d)
	if asleep {
		s.wokeAt = s.now()
		s.review()
	}
}

// review is called when the links or the atlas have changed.
func (s *surveyor) review() {
	if s.soon || !s.needed() || !s.isHead() {
		return
	}
	if s.now()-s.wroteAt > 4*s.wait {
		s.wait = surveyAfter
	}
	s.soon = true
	s.timer.Reset(s.wait + gea.Jitter(s.loop, 2*s.wait))
}

func (s *surveyor) survey() {
	s.soon = false
	if !s.needed() || !s.isHead() {
		return
	}
	s.timer.Reset(renewBefore/4 + gea.Jitter(s.loop, renewBefore/4))
	drawn, _ := s.atlas.draw(s.now() + renewBefore)
	actual := s.atlas.homeLinks()
	if !slices.EqualFunc(drawn[s.self], actual, func(a, b link) bool { return a.to == b.to }) {
		s.wroteAt, s.wait = s.now(), backoff.After(1, s.wait, maxSurvey)
		s.write(sheetKey(s.self), actual.append(nil), lineTTL)
	}
}
