package httpapi

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/auth"
)

type grantKey struct{}

func withGrant(r *http.Request, g auth.Grant) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), grantKey{}, g))
}

// grant is what the caller may do. Without a [Guard] that is everything.
func (r request) grant() auth.Grant {
	g, _ := r.Context().Value(grantKey{}).(auth.Grant)
	return g
}

func (r request) sees(key string) bool { return r.grant().Covers(cellcache.Namespace(key)) }

// permit holds a request to its token. A route that is not named here is closed
// to tokens that are limited to namespaces.
func (r request) permit(route route) error {
	g := r.grant()
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead || route.path == "/v1/collections/*" // a search is posted
	if err := g.Write(); err != nil && !reads {
		return err
	}
	switch route.path {
	case "/v1/keys/*", "/v1/transfers/*", "/v1/topics/*", "/v1/explain/*", "/v1/outbox/*":
		return g.Enter(cellcache.Namespace(r.name))
	case "/v1/watch":
		return g.Enter(cellcache.Namespace(r.query.Get("prefix")))
	case "/v1/rules/*", "/v1/collections/*":
		return g.Enter(cellcache.Namespace(r.name + "/"))
	case "/v1/keys", "/v1/rules", "/v1/outbox", "/v1/sync", "/v1/log", "/v1/collections": // these leave out what the caller may not see
		return nil
	case "/v1/status", "/v1/nodes", "/v1/traffic", "/v1", "/v1/", "/v1/api", "/v1/conformance": // which, as the page and the metrics, show no key
		return nil
	}
	if g.Limited() && strings.HasPrefix(route.path, "/v1") {
		return fmt.Errorf("%w: this route needs a token for all namespaces", auth.ErrDenied)
	}
	return nil
}
