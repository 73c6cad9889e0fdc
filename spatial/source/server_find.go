package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/cellcache/cellcache/spatial"
)

// Find asks for items/{id}. It leaves to a scan the ids that the server did not
// give or that would lead out of that path, and servers that lack the route.
func (s *server) Find(ctx context.Context, id string) (f spatial.Feature, found bool, err error) {
	segments := strings.FieldsFunc(id, func(r rune) bool { return r == '/' || r == '\\' || r == ';' })
	if strings.HasPrefix(id, madeUp) || len(segments) == 0 || slices.Contains(segments, ".") || slices.Contains(segments, "..") {
		return f, false, errors.ErrUnsupported
	}
	item, parameters, slash := *s.items, s.items.Query(), strings.Contains(id, "/")
	parameters.Del("limit")
	parameters.Del("bbox")
	item.Path, item.RawPath, item.RawQuery = item.Path+"/"+id, item.EscapedPath()+"/"+url.PathEscape(id), parameters.Encode()
	text, err := s.get(ctx, &item)
	status, _ := errors.AsType[statusError](err)
	switch {
	case status == http.StatusNotFound && (!slash || s.findsSlashes.Load()):
		return f, false, nil
	case status == http.StatusNotFound, status == http.StatusBadRequest, status == http.StatusMethodNotAllowed, status == http.StatusNotImplemented:
		return f, false, errors.ErrUnsupported
	case err != nil:
		return f, false, fmt.Errorf("the server: %w", err)
	}
	if f, err = readFeature(new(notes).mendJSON(text), quietly); err != nil || f.ID != id {
		return f, false, errors.ErrUnsupported
	}
	if slash {
		s.findsSlashes.Store(true)
	}
	if f.Geometry == nil || !filters(parameters, f) {
		return f, f.Geometry != nil, nil
	}
	// The URL chooses a part of the server's collection, and the route of one item ignores that.
	err = s.Scan(ctx, f.Geometry.Bound(), nil, func(other spatial.Feature) bool {
		found = other.ID == id
		return !found
	})
	return f, found, err
}

// filters reports whether the parameters of a URL could exclude a feature.
func filters(parameters url.Values, f spatial.Feature) bool {
	var properties map[string]json.RawMessage
	_ = json.Unmarshal(f.Properties, &properties) // there may be none
	for name := range parameters {
		if _, ok := properties[name]; ok || name == "filter" || name == "datetime" {
			return true
		}
	}
	return false
}
