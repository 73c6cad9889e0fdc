package state

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"
)

// A stamp says when the lines were last saved, by every clock that there is.
type stamp struct {
	// Age is the file's own time: the time for which nodes have run on it, plus the
	// downtimes between. It never steps, so the deadlines of lines are given in it.
	Age     time.Duration
	Logical int64 // the cache's clock, in microseconds
	Machine moment
	// Timed tells that no downtime before was in doubt. The first release does not write it.
	Timed bool
}

// A moment is a reading of the machine's clocks.
type moment struct {
	Date   int64         // microseconds since 1970; it may be wrong, and it may step
	Uptime time.Duration // since boot
	Boot   [16]byte      // differs with each boot; zero if unknown
}

// firstSetDate is the start of 2025. A clock that reads less has not been set.
const firstSetDate = 1_735_689_600 * int64(time.Second/time.Microsecond)

// maxDowntime is longer than any line lives, and keeps a wild date from overflowing.
const maxDowntime = 365 * 24 * time.Hour

func (m moment) sameBoot(o moment) bool { return m.Boot == o.Boot && m.Boot != [16]byte{} }

// since returns the time from an earlier moment, as well as the machine can tell.
func (m moment) since(earlier moment) time.Duration {
	if m.sameBoot(earlier) {
		return max(0, m.Uptime-earlier.Uptime)
	}
	if m.Date < firstSetDate || earlier.Date < firstSetDate {
		return m.Uptime
	}
	elapsed := time.UnixMicro(m.Date).Sub(time.UnixMicro(earlier.Date))
	return min(max(m.Uptime, elapsed), maxDowntime)
}

func (tx *Tx) putStamp(s stamp) error {
	raw, err := binary.Append(nil, binary.BigEndian, s)
	if err != nil {
		return err
	}
	return tx.Put(nodeTable, stampKey, raw)
}

// stamp returns the file's stamp, or false if no line was ever saved.
func (tx *Tx) stamp() (s stamp, ok bool, err error) {
	raw := tx.Get(nodeTable, stampKey)
	if raw == nil {
		return s, false, nil
	}
	if _, err := binary.Decode(append(slices.Clip(raw), 0), binary.BigEndian, &s); err != nil {
		return s, false, errors.New("malformed stamp")
	}
	return s, true, nil
}
