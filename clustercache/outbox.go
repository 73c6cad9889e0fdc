package clustercache

// The outbox orders the writes that wait to be sent. An entry holds the ticket
// of its place, so a place whose entry was replaced or evicted is known to be
// stale without a search.
//
// Places are only appended, or cut off at the front. A copy of an outbox
// therefore keeps the places that it had.
type outbox struct {
	store *store
	// The lines of services go first: they are few, and routes depend on them.
	services, users []place
	tickets         uint32
}

type place struct {
	id     keyID
	ticket uint32
}

func (o *outbox) len() int { return len(o.services) + len(o.users) }

// bound allows for every entry that the store can hold, and as many stale places.
func (o *outbox) bound() int { return 2*int(o.store.limit/entryOverhead) + 1 }

// add gives e a new place.
func (o *outbox) add(e *entry) {
	o.tickets = max(o.tickets+1, 1)
	if e.ticket = o.tickets; isReserved(e.key) {
		o.services = append(o.services, place{e.id, e.ticket})
	} else {
		o.users = append(o.users, place{e.id, e.ticket})
	}
	o.tidy(8)
}

// tidy looks at some of the oldest places if many are stale, as on a lone node
// that evicts its own writes.
func (o *outbox) tidy(steps int) {
	for ; steps > 0 && o.len() > len(o.store.index)*3/2; steps-- {
		o.services, o.users = o.turn(o.services), o.turn(o.users)
	}
}

// turn drops the first place if it is stale, and else moves it to the end.
func (o *outbox) turn(places []place) []place {
	switch {
	case len(places) == 0:
		return nil
	case o.holder(places[0]) == nil:
		return places[1:]
	}
	return append(places[1:], places[0])
}

func (o *outbox) holder(p place) *entry {
	if e := o.store.get(p.id); e != nil && e.unheard && e.ticket == p.ticket {
		return e
	}
	return nil
}

func (o *outbox) lane() *[]place {
	if len(o.services) > 0 {
		return &o.services
	}
	return &o.users
}

// first returns the entry in the first place, or nil if that place is stale.
func (o *outbox) first() *entry { return o.holder((*o.lane())[0]) }

// skip drops the first place, and leaves its entry alone.
func (o *outbox) skip() {
	lane := o.lane()
	*lane = (*lane)[1:]
}

// pop drops the first place, and takes back its ticket.
func (o *outbox) pop() {
	if e := o.first(); e != nil {
		e.ticket = 0
	}
	o.skip()
}
