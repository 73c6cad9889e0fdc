package spatial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/base/wire"
)

// A provider answers the requests for one collection.
type provider struct {
	source      Source
	description description
	bookmarks   bookmarks
}

// accept reads a request. The work that answers it touches nothing of the node's,
// so it may run anywhere. ended is to be called on the loop after that.
func (p *provider) accept(body []byte, now time.Duration) (work func(context.Context) []byte, ended func()) {
	q, err := decodeRequest(body)
	switch {
	case err != nil:
		return func(context.Context) []byte {
			return failure(fmt.Errorf("the provider cannot read the request: %w", err))
		}, func() {}
	case q.revision != nil && *q.revision != p.description.revision:
		return func(context.Context) []byte { return append([]byte{byte(outcomeOther)}, p.description.encode()...) }, func() {}
	}
	selection := digestOf(request{selection: q.selection}.encode())
	from, page := p.bookmarks.before(selection, q.offset, now), &replyPage{request: q}
	return func(ctx context.Context) []byte { return p.answer(ctx, page, from) }, func() {
		if page.next.mark != "" {
			p.bookmarks.add(bookmark{selection, q.offset + page.count, page.next, now})
		}
	}
}

func (p *provider) answer(ctx context.Context, page *replyPage, from bookmark) []byte {
	err := ctx.Err() // the asker may have given up while this waited
	switch {
	case err != nil:
	case page.near != nil:
		err = p.nearest(ctx, page)
	default:
		if err = p.find(ctx, page); errors.Is(err, errors.ErrUnsupported) {
			err = p.list(ctx, page, from)
		}
	}
	if err != nil {
		return failure(err)
	}
	return page.encode()
}

func failure(err error) []byte {
	text := err.Error()
	return wire.Bytes([]byte{byte(outcomeFailed)}, text[:min(len(text), maxCause)])
}

func checkServed(f Feature) error {
	if err := f.Check(); err != nil {
		return fmt.Errorf("feature %.80q: %w", f.ID, err)
	}
	return nil
}

// find answers a request for one id without a scan, or returns [errors.ErrUnsupported].
func (p *provider) find(ctx context.Context, page *replyPage) error {
	finder, ok := p.source.(Finder)
	if !ok || page.id == "" {
		return errors.ErrUnsupported
	}
	f, found, err := finder.Find(ctx, page.id)
	if err != nil || !found {
		return err
	}
	if err = checkServed(f); err == nil && page.window.touches(f.Geometry) && page.wants(f) {
		page.add(f)
	}
	return err
}

// list answers with features in the source's order, and begins its scan at a bookmark.
func (p *provider) list(ctx context.Context, page *replyPage, from bookmark) error {
	q := page.request
	page.offset -= from.offset
	end, err := p.scan(ctx, q.selection, from.spot, page.add)
	if err != nil && from.offset > 0 && ctx.Err() == nil { // the source may have forgotten the mark
		*page = replyPage{request: q}
		end, err = p.scan(ctx, q.selection, spot{}, page.add)
	}
	if err == nil && page.outcome == outcomeMore {
		page.next = end
	}
	return err
}

// A spot is where in a window's scans a feature comes. The zero value is the start.
type spot struct {
	part int    // of the window
	mark string // of a [Resumer]
}

// scan calls each with the features of a selection until it returns false, and returns the spot of that feature.
func (p *provider) scan(ctx context.Context, s selection, at spot, each func(Feature) bool) (spot, error) {
	for ; at.part < len(s.window.boxes); at = (spot{part: at.part + 1}) {
		var bad, err error
		goOn := true
		take := func(f Feature, mark string) bool {
			if !goOn {
				return false
			}
			if bad, at.mark = checkServed(f), mark; bad != nil {
				goOn = false
			} else if s.window.firstTouched(f.Geometry) == at.part && s.wants(f) {
				goOn = each(f)
			}
			return goOn
		}
		if resumer, ok := p.source.(Resumer); ok {
			err = resumer.ScanFrom(ctx, s.window.boxes[at.part], s.types, at.mark, take)
		} else {
			err = p.source.Scan(ctx, s.window.boxes[at.part], s.types, func(f Feature) bool { return take(f, "") })
		}
		if err = cmp.Or(bad, err); err != nil || !goOn {
			return at, err
		}
	}
	return at, nil
}

// nearest answers with the features of the window that are nearest to a point, nearest first.
func (p *provider) nearest(ctx context.Context, page *replyPage) error {
	var best []*match
	k := page.offset + page.limit
	trim := func() {
		slices.SortFunc(best, compareMatches)
		best = best[:min(len(best), k)]
	}
	_, err := p.scan(ctx, page.selection, spot{}, func(f Feature) bool {
		if best = append(best, &match{Feature: f, distance: Distance(*page.near, f.Geometry)}); len(best) > 2*k {
			trim()
		}
		return true
	})
	trim()
	for i := 0; i < len(best) && page.add(best[i].Feature); {
		i++
	}
	return err
}

// A replyPage collects features until its request or a reply's size is met.
type replyPage struct {
	request
	outcome  outcome
	features []byte
	omitted  []digest
	count    int
	next     spot // where the page after it begins, if there is one
}

// add reports whether the page takes further features.
func (p *replyPage) add(f Feature) bool {
	if p.offset > 0 {
		p.offset--
		return true
	}
	longer := appendFeature(p.features, f)
	if encoded := longer[len(p.features):]; len(encoded) >= minLarge && len(p.omitted) < len(p.known) {
		if d := digestOf(encoded); slices.Contains(p.known, d) {
			p.omitted = append(p.omitted, d)
			return true
		}
	}
	switch {
	case len(longer) <= maxUnpacked && (p.limit == 0 || p.count < p.limit):
		p.features = longer
		p.count++
	case p.limit > 0 && p.count > 0:
		p.outcome = outcomeMore
	default:
		p.outcome = outcomeTooMuch
	}
	return p.outcome == outcomeAll
}

func (p *replyPage) encode() []byte {
	head := []byte{byte(p.outcome)}
	switch {
	case p.outcome == outcomeTooMuch:
		return head
	case p.omitted != nil:
		head = appendList([]byte{byte(outcomeOmitted)}, p.omitted, wire.U64[digest])
	}
	return newPacker(p.features).appendTo(head)
}
