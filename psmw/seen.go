package psmw

import "time"

// A mark says what this node has done with a message.
type mark uint8

const (
	delivered mark = 1 << iota
	forwarded
)

// seenSet remembers every recent message, not only the highest number from
// each origin, so one that was overtaken still counts as new.
type seenSet struct {
	marks map[tag]mark
	order []seenAt // oldest first
}

type seenAt struct {
	tag tag
	at  time.Duration
}

// set adds m to the marks of t, and reports whether it was new.
func (s *seenSet) set(t tag, m mark, now time.Duration) bool {
	old, known := s.marks[t]
	if old&m == m {
		return false
	}
	if !known {
		for len(s.order) >= maxSeen || len(s.order) > 0 && now-s.order[0].at > seenFor {
			delete(s.marks, s.order[0].tag)
			s.order = s.order[1:]
		}
		s.order = append(s.order, seenAt{t, now})
	}
	s.marks[t] = old | m
	return true
}

func (s *seenSet) has(t tag, m mark) bool { return s.marks[t]&m != 0 }
