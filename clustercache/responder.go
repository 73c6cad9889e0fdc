package clustercache

import "github.com/cellcache/cellcache/psmw"

// responder is the answering side of repair and confirmation. It keeps no state.
type responder struct {
	*env
	intake *intake
	puller *puller
}

// serves returns the residues for which this node is asked, if it is the one to
// answer about a residue: its bucket when asked as an owner, and else all that it holds.
func (r *responder) serves(msg psmw.Message, residue, attempt uint8) (residues, bool) {
	v := r.layout.view(msg.Cluster)
	if v == nil {
		return r.held.whole, msg.To == r.self
	}
	return v.owned, msg.To == r.self || msg.To == 0 && v.pick(residue, msg.Origin, int(attempt)) == r.self
}

func (r *responder) heardProbe(msg psmw.Message, m *probe) {
	served, asked := r.serves(msg, m.residue(), m.attempt)
	if !asked {
		return
	}
	if len(m.claims) == 0 {
		shared := m.glance.Intersect(served)
		r.send(back(msg), psmw.Bulk, &findings{
			number: m.number, coded: r.coded, owned: served, sure: covers(r.held.sure, shared),
			digest: r.store.digest(shared), outline: r.store.outline(present, shared),
		})
		return
	}
	var claimed residues
	for _, c := range m.claims {
		claimed = claimed.With(c.residue)
	}
	reply := &findings{number: m.number, coded: r.coded, owned: served.Union(claimed.Intersect(r.vouched())), sure: true}
	if floor := r.held.floorOf(claimed); m.thrifty && floor > m.since {
		reply.floor = floor
	} else if differing := r.examine(m, reply); m.mutual {
		order := pullOrder{from: back(msg), leaves: differing, cause: causeMutual, fresh: true, routine: m.thrifty || floor > 0 && m.since > 0}
		for _, s := range differing {
			order.residues = order.residues.With(s.residue)
		}
		r.puller.add(order)
	}
	r.send(back(msg), psmw.Bulk, reply)
}

// examine compares claims until the reply is full. It returns the spans, not to be
// split further, in which the asker has something else than we do.
func (r *responder) examine(m *probe, reply *findings) (differing []span) {
	room, scanned := psmw.MaxPayload-findingsFields, 0
	for i, c := range m.claims {
		if scanned > scanLines {
			break
		}
		if reply.owned.Has(c.residue) {
			reply.sure = reply.sure && r.held.sure.Has(c.residue)
			if c.depth > 0 || m.since > 0 || r.store.residues[c.residue].digest != c.digest {
				scanned += r.store.effort(c.span, m.since)
				d, differs := r.describe(c, m.since)
				if d.claim = i; len(d.children)+len(d.stamps) > 0 {
					if room -= d.encodedSize(); room < 0 {
						break
					}
					reply.differences = append(reply.differences, d)
				}
				if differs && c.digest != 0 && len(d.children) == 0 {
					differing = append(differing, c.span)
				}
			}
		}
		reply.handled++
	}
	return differing
}

func (r *responder) describe(c claim, since int64) (d difference, differs bool) {
	children, count := r.store.split(c.span, since)
	var digest uint32
	for _, child := range children {
		digest ^= child
	}
	switch {
	case digest == c.digest:
		return d, false
	case count > maxOffered && c.depth == maxDepth: // only keys made to collide get here
	case count <= leafLines || count <= maxOffered && (c.digest == 0 || c.depth == maxDepth):
		for e := range r.store.spanned(c.span, since) {
			d.stamps = append(d.stamps, stamp{e.id, e.version})
		}
	default:
		d.children = children[:]
	}
	return d, true
}

func (r *responder) heardFetch(msg psmw.Message, m *fetch) {
	if msg.To != r.self {
		return
	}
	reply := &lineList{number: m.number, fresh: m.fresh}
	for _, id := range m.ids {
		l, found := r.intake.assembler.announcement(id)
		if e := r.store.get(id); !found && e != nil && e.compared() {
			l, found = r.wireLine(e), true
		}
		if found && l.Scope == Mesh && !reply.lines.add(l) {
			break
		}
		reply.handled++
	}
	r.send(back(msg), psmw.Bulk, reply)
}

func (r *responder) heardOffer(msg psmw.Message, m *offer) {
	if _, asked := r.serves(msg, m.residue, m.attempt); !asked || !r.held.kept().Has(m.residue) {
		return
	}
	reply := &receipt{number: m.number}
	for i, s := range m.stamps {
		e := r.store.get(s.id)
		switch {
		case r.intake.assembler.expects(s):
			reply.pending |= 1 << i
		case e != nil && (e.state != ghost || e.deleted) && !s.version.After(e.version):
			reply.held |= 1 << i
		case e != nil && e.version == s.version: // it has expired, and sending it again would change nothing
		case r.intake.lacks(s, m.residue):
			reply.wanted |= 1 << i
		}
	}
	r.send(back(msg), psmw.Prompt, reply)
}
