package source

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/spatial"
)

// What a server may take.
const (
	pageSize     = 1000    // features that are asked for; the server may give fewer
	maxPageBytes = 8 << 20 // the scan fails
	maxPages     = 10_000  // of one scan; it fails
	maxRedirects = 5
	pageTimeout  = 20 * time.Second
)

const collections = "/collections/"

// A server is one collection of OGC API Features.
type server struct {
	items  *url.URL
	client *http.Client
	// findsSlashes is set once it has found an id with a slash. Apache, for one, answers 404 to all of those.
	findsSlashes atomic.Bool
}

// Server returns the collection at a URL of OGC API Features, such as
// http://host/collections/places. It is not contacted before the first scan.
// The URL's parameters go with each scan, and no other server is ever asked. The
// revision follows the URL, but for its user and password.
func Server(name, location string) (spatial.Collection, error) {
	u, err := url.Parse(location)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return spatial.Collection{}, fmt.Errorf("%w: the location of %q is not a URL of http or https", spatial.ErrBadCollection, name)
	}
	if u.Path = strings.TrimSuffix(u.Path, "/"); !strings.Contains(u.Path, collections) {
		return spatial.Collection{}, fmt.Errorf("%w: the URL of %q must name one collection, as in http://host/collections/places", spatial.ErrBadCollection, name)
	}
	if _, rest, _ := strings.Cut(u.Path, collections); !strings.HasSuffix(rest, "/items") {
		u = u.JoinPath("items")
	}
	s := &server{items: u, client: &http.Client{Timeout: pageTimeout}}
	s.client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return errors.New("it redirects too often")
		}
		return s.checkOrigin(r.URL)
	}
	public := *u
	public.User = nil
	return spatial.Collection{Name: name, Source: s, Revision: strconv.FormatUint(xxhash.Sum64String(public.String()), 16)}, nil
}

func (s *server) checkOrigin(u *url.URL) error {
	if !strings.EqualFold(u.Hostname(), s.items.Hostname()) || u.Scheme != s.items.Scheme || port(u) != port(s.items) {
		return fmt.Errorf("it leads on to another server, %.80q", u.Scheme+"://"+u.Host)
	}
	return nil
}

func port(u *url.URL) string {
	if u.Port() == "" {
		return map[string]string{"http": "80", "https": "443"}[u.Scheme]
	}
	return u.Port()
}

func (s *server) Scan(ctx context.Context, box orb.Bound, types []string, each func(spatial.Feature) bool) error {
	return s.ScanFrom(ctx, box, types, "", func(f spatial.Feature, _ string) bool { return each(f) })
}

// ScanFrom leaves the types to its caller, since the standard's core cannot filter by them.
// Its errors go to other nodes, so they never hold the URL, which may have a secret.
// A mark is a feature's number on its page, the tally of earlier pages, and that page's path and query.
func (s *server) ScanFrom(ctx context.Context, box orb.Bound, _ []string, mark string, each func(spatial.Feature, string) bool) error {
	page, first, visited := s.firstPage(box), 0, map[string]bool{}
	var seen tally
	if mark != "" {
		numbers, target, _ := strings.Cut(mark, " ")
		_, unreadable := fmt.Sscanf(numbers, "%d,%d,%d", &first, &seen.given, &seen.matched)
		u, err := url.ParseRequestURI(target)
		if unreadable != nil || err != nil || first < 1 {
			return errMark
		}
		page.Path, page.RawPath, page.RawQuery = u.Path, u.RawPath, u.RawQuery
	}
	for page != nil {
		if visited[page.String()] || len(visited) >= maxPages {
			return errors.New("the server's pages do not end")
		}
		visited[page.String()] = true
		text, err := s.get(ctx, page)
		if err != nil {
			return fmt.Errorf("the server: %w", err)
		}
		goOn, ofPage := true, fmt.Sprintf(",%d,%d %s", seen.given, seen.matched, page.RequestURI())
		e, err := readPage(text, func(number int, f spatial.Feature) bool {
			goOn = number < first || each(withID(f), strconv.Itoa(number)+ofPage)
			return goOn
		})
		if first = 0; err == nil && goOn {
			page, err = s.nextPage(page, e)
			err = cmp.Or(err, seen.add(e, page == nil))
		}
		if err != nil {
			return fmt.Errorf("the server's reply: %w", err)
		} else if !goOn {
			break
		}
	}
	return nil
}

// A tally finds out a server that caps its results, and has no link to the rest.
type tally struct {
	given   int
	matched int // the least that a page has said, since the data may change between pages; or zero
}

func (t *tally) add(e envelope, last bool) error {
	if t.given += e.count; e.matched > 0 {
		t.matched = min(cmp.Or(t.matched, e.matched), e.matched)
	}
	switch {
	case e.count < e.returned:
		return fmt.Errorf("a page gives %d of %d features", e.count, e.returned)
	case last && t.given < t.matched:
		return fmt.Errorf("it gives %d of %d features, and no link to the rest; raise the server's limit, or turn its paging on", t.given, t.matched)
	}
	return nil
}

func (s *server) firstPage(box orb.Bound) *url.URL {
	page, parameters := *s.items, s.items.Query()
	var edges []string
	for _, x := range []float64{box.Left(), box.Bottom(), box.Right(), box.Top()} {
		edges = append(edges, strconv.FormatFloat(x, 'f', -1, 64))
	}
	parameters.Set("bbox", strings.Join(edges, ","))
	if !parameters.Has("limit") {
		parameters.Set("limit", strconv.Itoa(pageSize))
	}
	page.RawQuery = parameters.Encode()
	return &page
}

// nextPage returns nil after the last one.
func (s *server) nextPage(page *url.URL, e envelope) (*url.URL, error) {
	var links []struct{ Rel, Type, Href string }
	if e.links != nil && json.Unmarshal(e.links, &links) != nil {
		return nil, errors.New("its links are not a list of links")
	}
	for _, link := range links {
		if link.Rel != "next" || link.Type != "" && !strings.Contains(link.Type, "json") || e.count == 0 {
			continue
		}
		next, err := page.Parse(link.Href)
		if err != nil {
			return nil, errors.New("its link to the next page is no URL")
		}
		return next, s.bringHome(next)
	}
	return nil, nil
}

// bringHome puts a link on the configured server. Many servers know themselves
// by another name or path than their clients do, such as localhost or that behind a proxy.
func (s *server) bringHome(link *url.URL) error {
	if err := s.checkOrigin(link); err != nil {
		if link.RequestURI() == "/" { // no page of ours
			return err
		}
		if _, rest, ok := strings.Cut(link.Path, collections); ok {
			root, _, _ := strings.Cut(s.items.Path, collections)
			link.Path, link.RawPath = root+collections+rest, ""
		}
	}
	link.Scheme, link.Opaque, link.User, link.Host = s.items.Scheme, "", s.items.User, s.items.Host
	return nil
}

// A statusError is the status of a reply that is not 200.
type statusError int

func (e statusError) Error() string {
	return fmt.Sprintf("it answered %d %s", int(e), http.StatusText(int(e)))
}

func (s *server) get(ctx context.Context, page *url.URL) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, page.String(), nil)
	if err != nil {
		return nil, errors.New("its URL is not valid")
	}
	request.Header.Set("Accept", "application/geo+json, application/json;q=0.9")
	response, err := s.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response.StatusCode)
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxPageBytes+1))
	if len(text) > maxPageBytes {
		return nil, fmt.Errorf("a page has over %d MiB; add a lower limit to the URL", maxPageBytes>>20)
	}
	return text, err
}

// withID names a feature that has no id by its content, which is the same in every scan.
func withID(f spatial.Feature) spatial.Feature {
	if f.ID == "" {
		content, _ := f.MarshalJSON() // it has just been read
		f.ID = madeUp + strconv.FormatUint(xxhash.Sum64(content), 16)
	}
	return f
}
