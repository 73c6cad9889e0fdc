package precache

import (
	"cmp"
	"slices"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/pubsub"
)

// archive keeps this node's writes after their arrival. An older write that was
// held up, at a slow uplink or beyond a partition, can still land on top of one.
// Its receipt shows that, and the archive then puts the write back in the outbox.
type archive struct {
	*env
	ledger *ledger
	outbox *outbox
	writes []*archived // oldest first
	bytes  int
}

type archived struct {
	*write
	receipt receipt // as it was on arrival
}

func (a *archive) find(key string) *archived {
	if i := slices.IndexFunc(a.writes, func(o *archived) bool { return o.key == key }); i >= 0 {
		return a.writes[i]
	}
	return nil
}

// keep takes a write that has arrived. It is saved, since no receipt outlasts a restart of all who have heard it.
func (a *archive) keep(w *write, r receipt) {
	a.drop(a.find(w.key))
	a.save(sentRecord+w.key, append(w.append(r.append(nil)), wire.Flag(w.contested, 1)), a.logFailure)
	a.insert(len(a.writes), &archived{write: w, receipt: r})
	a.review(w.key)
}

func (a *archive) restore(key string, stored []byte) error {
	r := wire.NewReader(stored)
	w := &archived{receipt: readReceipt(&r), write: &write{key: key, push: readPush(&r), contested: r.More() && r.U8()&1 != 0}}
	if r.Err() == nil {
		w.doubtUntil = a.now() + pubsub.ReplyWithin
		place, _ := slices.BinarySearchFunc(a.writes, w.receipt.newest.until, func(o *archived, at int64) int { return cmp.Compare(o.receipt.newest.until, at) })
		a.insert(place, w)
		a.ledger.note(key, w.receipt, true)
	}
	return r.Err()
}

func (a *archive) insert(place int, w *archived) {
	a.writes, a.bytes = slices.Insert(a.writes, place, w), a.bytes+w.cost()
	for len(a.writes) > maxWrites || a.bytes > maxArchiveBytes {
		a.drop(a.writes[max(slices.IndexFunc(a.writes, func(o *archived) bool { return !o.contested }), 0)])
	}
}

// drop does nothing if w is nil.
func (a *archive) drop(w *archived) {
	if w == nil {
		return
	}
	a.writes, a.bytes = slices.DeleteFunc(a.writes, func(o *archived) bool { return o == w }), a.bytes-w.cost()
	a.save(sentRecord+w.key, nil, a.logFailure)
}

// review acts on what the ledger says of a key now.
func (a *archive) review(key string) {
	w := a.find(key)
	if w == nil {
		return
	}
	switch r := w.receipt.merge(a.ledger.of(key)); {
	case r.newest.id != w.id():
		a.drop(w)
	case r.undone() && a.outbox.byKey[key] == nil:
		again := &write{key: key, push: w.push, state: Waiting, theirs: r.stray.sum, contested: true}
		if again.mends, again.offered, again.bases = true, true, nil; w.past.covers(r.stray.id) {
			again.bases = []sum{r.stray.sum}
		}
		if a.outbox.admit(again) == nil {
			a.log.Info("an older write may have reached the origin late, so the newer is sent again", "key", key)
			a.outbox.add(again, a.logFailure)
			a.drop(w)
		}
	}
}
