package httpapi

import (
	"cmp"
	"net/http"
	"net/url"
	"path"
	"strings"
)

// publicRoot is the URL at which the client has reached this server's root, as
// far as a proxy in between says so. A client that sends such headers itself
// only changes the links of its own reply.
func publicRoot(r *http.Request) string {
	root := url.URL{Scheme: "http", Host: r.Host}
	if r.TLS != nil || strings.EqualFold(forwarded(r.Header, "proto"), "https") {
		root.Scheme = "https"
	}
	host := forwarded(r.Header, "host")
	if u, err := url.Parse("//" + host); err == nil && host != "" && u.Host == host {
		root.Host = host
	}
	root.Path = strings.TrimSuffix(path.Clean("/"+forwarded(r.Header, "prefix")), "/")
	return root.String()
}

// forwarded returns what the proxy nearest to the client says, in Forwarded (RFC 7239) or else in X-Forwarded-NAME.
func forwarded(h http.Header, name string) string {
	first := func(header string) string {
		value, _, _ := strings.Cut(h.Get(header), ",")
		return strings.TrimSpace(value)
	}
	var standard string
	for pair := range strings.SplitSeq(first("Forwarded"), ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(key, name) {
			standard = strings.Trim(value, `"`)
		}
	}
	return cmp.Or(standard, first("X-Forwarded-"+name))
}
