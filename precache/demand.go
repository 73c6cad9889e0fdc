package precache

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/base/order"
)

// demands is what an uplink has learnt from request logs: which objects are
// asked for, and which follow which.
type demands struct {
	all   []*demand // in the order in which they were first asked for
	byKey map[string]*demand
}

type demand struct {
	key    string
	uplink *uplink

	requests  float64 // as decayed at askedAt
	askedAt   time.Duration
	forgetAt  time.Duration // as the log's rule says
	missed    bool          // and not fetched since
	followers []follower
	followed  int // how often anything has followed it

	chance   float64 // of being asked for soon, since it follows what was
	chanceAt time.Duration

	size  int           // as last seen; zero if unknown
	dueAt time.Duration // until then there is no use in fetching it
}

type follower struct {
	key   string
	count int
}

func (d *demand) popularity(now time.Duration) float64 {
	return d.requests * math.Exp2(-float64(now-d.askedAt)/float64(halfLife))
}

// worth ranks the objects to fetch: those that were missed, then those that are
// expected next, then the popular. It is zero for the rest.
func (d *demand) worth(now time.Duration) float64 {
	popularity := d.popularity(now)
	rank := popularity / (popularity + 1) // below 1
	switch {
	case d.missed:
		return 2 + rank
	case d.chance > 0 && now-d.chanceAt < expectFor:
		return 1 + d.chance
	case popularity >= popularFrom:
		return rank
	}
	return 0
}

// learn takes one node's report.
func (ds *demands) learn(u *uplink, rs report, now time.Duration) {
	var before *demand
	for i, r := range rs {
		d, at := ds.use(u, u.key(r.name), now), now-r.age
		if d.forgetAt = max(d.forgetAt, now+r.keep); !r.repeated {
			d.count(at)
			d.missed = d.missed || r.missed
			if before != nil && before != d && rs[i-1].age-r.age <= followWithin {
				before.followedBy(d.key)
			}
			if d.chance = 0; r.age < expectFor {
				ds.expect(d, 1, followDepth, at)
			}
		}
		before = d
	}
}

// count adds a request. Reports come in any order.
func (d *demand) count(at time.Duration) {
	if d.requests == 0 || at > d.askedAt {
		d.requests, d.askedAt = d.popularity(max(at, d.askedAt))+1, at
	} else {
		d.requests += math.Exp2(-float64(d.askedAt-at) / float64(halfLife))
	}
}

func (d *demand) followedBy(key string) {
	d.followed++
	switch i := slices.IndexFunc(d.followers, func(f follower) bool { return f.key == key }); {
	case i >= 0:
		d.followers[i].count++
	case len(d.followers) < maxFollowers:
		d.followers = append(d.followers, follower{key, 1})
	default:
		d.followers[maxFollowers-1] = follower{key, 1}
	}
	order.Sort(d.followers, func(a, b follower) int { return cmp.Compare(b.count, a.count) })
}

// expect marks what usually follows d, which is itself asked for with some chance.
func (ds *demands) expect(d *demand, chance float64, depth int, at time.Duration) {
	for _, f := range d.followers {
		next, p := ds.byKey[f.key], chance*float64(f.count)/float64(d.followed)
		if next == nil || f.count < followsFrom || p < likelyFrom {
			continue
		}
		if p >= next.chance || at-next.chanceAt >= expectFor {
			next.chance, next.chanceAt = p, at
		}
		if depth > 1 {
			ds.expect(next, p, depth-1, at)
		}
	}
}

func (ds *demands) use(u *uplink, key string, now time.Duration) *demand {
	if d := ds.byKey[key]; d != nil {
		return d
	}
	if len(ds.all) >= maxDemands { // an eighth at once, so that a long report stays a short callback
		ranks := make([]float64, len(ds.all))
		for i, d := range ds.all {
			ranks[i] = d.popularity(now)
		}
		slices.Sort(ranks)
		left := maxDemands / 8
		ds.drop(func(d *demand) bool {
			if left == 0 || d.popularity(now) > ranks[maxDemands/8] {
				return false
			}
			left--
			return true
		})
	}
	d := &demand{key: key, uplink: u}
	ds.all, ds.byKey[key] = append(ds.all, d), d
	return d
}

func (ds *demands) drop(which func(*demand) bool) {
	ds.all = slices.DeleteFunc(ds.all, func(d *demand) bool {
		gone := which(d)
		if gone {
			delete(ds.byKey, d.key)
		}
		return gone
	})
}
