package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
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

// A server is one collection of OGC API Features.
type server struct {
	items  *url.URL
	client *http.Client
}

// Server returns the collection at a URL of OGC API Features, such as
// http://host/collections/places. It is not contacted before the first scan.
// The URL's parameters go with each scan. Links and redirects to other hosts are refused.
func Server(name, location string) (spatial.Collection, error) {
	u, err := url.Parse(location)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return spatial.Collection{}, fmt.Errorf("%w: the location of %q is not a URL of http or https", spatial.ErrBadCollection, name)
	}
	if u.Path = strings.TrimSuffix(u.Path, "/"); !strings.Contains(u.Path, "/collections/") {
		return spatial.Collection{}, fmt.Errorf("%w: the URL of %q must name one collection, as in http://host/collections/places", spatial.ErrBadCollection, name)
	}
	if _, rest, _ := strings.Cut(u.Path, "/collections/"); !strings.HasSuffix(rest, "/items") {
		u = u.JoinPath("items")
	}
	s := &server{items: u, client: &http.Client{Timeout: pageTimeout}}
	s.client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return errors.New("it redirects too often")
		}
		return s.checkOrigin(r.URL)
	}
	return spatial.Collection{Name: name, Source: s}, nil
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

// Scan leaves the types to its caller, since the standard's core cannot filter by them.
// Its errors go to other nodes, so they never hold the URL, which may have a secret.
func (s *server) Scan(ctx context.Context, box orb.Bound, _ []string, each func(spatial.Feature) bool) error {
	page, visited := s.firstPage(box), map[string]bool{}
	for page != nil {
		if visited[page.String()] || len(visited) >= maxPages {
			return errors.New("the server's pages do not end")
		}
		visited[page.String()] = true
		text, err := s.get(ctx, page)
		if err != nil {
			return fmt.Errorf("the server: %w", err)
		}
		goOn := true
		e, err := readCollection(text, func(_ int, f spatial.Feature) bool {
			goOn = each(withID(f))
			return goOn
		})
		if err == nil && goOn {
			page, err = s.nextPage(page, e)
		}
		if err != nil {
			return fmt.Errorf("the server's reply: %w", err)
		} else if !goOn {
			break
		}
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
	for _, link := range e.links {
		if link.Rel != "next" || link.Type != "" && !strings.Contains(link.Type, "json") || e.count == 0 {
			continue
		}
		next, err := page.Parse(link.Href)
		if err != nil {
			return nil, errors.New("its link to the next page is no URL")
		}
		next.User = s.items.User
		return next, s.checkOrigin(next)
	}
	return nil, nil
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
		return nil, fmt.Errorf("it answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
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
		f.ID = "#" + strconv.FormatUint(xxhash.Sum64(content), 16)
	}
	return f
}
