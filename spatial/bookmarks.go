package spatial

import "time"

// A bookmark is where in the source the next page of a selection begins.
type bookmark struct {
	selection digest
	offset    int
	spot
	madeAt time.Duration
}

// bookmarks spare a provider the scan of all earlier pages for each further one.
type bookmarks []bookmark // oldest first

// before returns the bookmark that is nearest before an offset, or at it. Without one it is the start.
func (bs bookmarks) before(selection digest, offset int, now time.Duration) (best bookmark) {
	for _, b := range bs {
		if b.selection == selection && best.offset <= b.offset && b.offset <= offset && now-b.madeAt < trustBookmark {
			best = b
		}
	}
	return best
}

func (bs *bookmarks) add(b bookmark) {
	if *bs = append(*bs, b); len(*bs) > maxBookmarks {
		*bs = (*bs)[1:]
	}
}
