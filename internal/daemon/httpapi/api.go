// Package httpapi serves a node over HTTP: the API under /v1, metrics and the
// status page.
package httpapi

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache"
)

// An API is the handler for trusted clients. Put [Guard] before it for others.
type API struct {
	node    *cellcache.Node
	routes  []route
	streams slots
	bodies  slots

	reservations reservations
}

// A route with a path that ends in * takes whatever follows as the request's name.
type route struct {
	method, path string
	serve        func(http.ResponseWriter, request) error
}

// A request has its parts decoded.
type request struct {
	*http.Request
	name  string
	query url.Values
}

// New returns the API of a node.
func New(node *cellcache.Node) *API {
	a := &API{node: node, streams: make(slots, DefaultMaxWatches), bodies: make(slots, maxLargeBodies)}
	a.reservations = reservations{node: node, idle: reservedIdle, kept: map[reservationKey]*keptReservation{}}
	a.routes = slices.Concat(
		a.keyRoutes(),
		a.topicRoutes(),
		a.collectionRoutes(),
		a.ruleRoutes(),
		a.outboxRoutes(),
		a.statusRoutes(),
		a.nodeRoutes(),
		pageRoutes(),
	)
	return a
}

// SetMaxWatches replaces [DefaultMaxWatches]. Call it before the API serves.
func (a *API) SetMaxWatches(n int) { a.streams = make(slots, n) }

// ServeHTTP routes by itself, since [http.ServeMux] would redirect keys such as
// "a//b" and ".." to other keys.
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	keepInert(w.Header())
	if err := a.serve(w, r); err != nil {
		writeError(w, err)
	}
}

func (a *API) serve(w http.ResponseWriter, r *http.Request) error {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return badRequest(fmt.Errorf("bad query: %w", err))
	}
	var allowed []string
	for _, route := range a.routes {
		name, ok := route.match(r.URL.Path)
		switch {
		case !ok:
		case route.method == r.Method:
			decoded := request{r, name, query}
			if err := decoded.permit(route); err != nil {
				return err
			}
			return route.serve(w, decoded)
		default:
			allowed = append(allowed, route.method)
		}
	}
	if allowed == nil {
		return statusError{http.StatusNotFound, fmt.Errorf("no such route: %.100q", r.URL.Path)}
	}
	methods := strings.Join(allowed, ", ")
	w.Header().Set("Allow", methods)
	return statusError{http.StatusMethodNotAllowed, fmt.Errorf("this route takes %s", methods)}
}

func (r route) match(path string) (name string, ok bool) {
	if prefix, open := strings.CutSuffix(r.path, "*"); open {
		return strings.CutPrefix(path, prefix)
	}
	return "", path == r.path
}

// keepInert stops browsers from running a reply, or lending it to another site.
func keepInert(h http.Header) {
	h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
}

// only refuses other parameters, where ignoring a misspelt one would do harm.
func (r request) only(known ...string) error {
	for name := range r.query {
		if !slices.Contains(known, name) {
			return badRequest(fmt.Errorf("unknown parameter %.40q; this route takes %s", name, strings.Join(known, ", ")))
		}
	}
	return nil
}

// flag reads a parameter that is true when it is given without a value.
func (r request) flag(name string) (bool, error) {
	switch text := r.query.Get(name); strings.ToLower(text) {
	case "", "1", "true":
		return r.query.Has(name), nil
	case "0", "false":
		return false, nil
	default:
		return false, badRequest(fmt.Errorf("%s is %.40q, and neither true nor false", name, text))
	}
}

// duration reads a parameter that must be positive if it is given.
func (r request) duration(name string, otherwise time.Duration) (time.Duration, error) {
	if !r.query.Has(name) {
		return otherwise, nil
	}
	d, err := time.ParseDuration(r.query.Get(name))
	if err != nil || d <= 0 {
		return 0, badRequest(fmt.Errorf("bad %s %.40q: want a positive time such as 30s, 10m or 2h", name, r.query.Get(name)))
	}
	return d, nil
}
