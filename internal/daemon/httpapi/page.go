package httpapi

import (
	_ "embed"
	"io"
	"net/http"
)

// The status page is static. Its scripts poll /v1/status, /v1/traffic and /v1/nodes.
var (
	//go:embed page/index.html
	pageHTML string
	//go:embed page/status.css
	pageCSS string
	//go:embed page/status.js
	pageJS string
	//go:embed page/layout.js
	layoutJS string
	//go:embed page/mesh.js
	meshJS string
	//go:embed page/traffic.js
	trafficJS string
)

func pageRoutes() []route {
	return []route{
		{http.MethodGet, "/", asset("text/html", pageHTML)},
		{http.MethodHead, "/", asset("text/html", pageHTML)},
		{http.MethodGet, "/status.css", asset("text/css", pageCSS)},
		{http.MethodGet, "/status.js", asset("text/javascript", pageJS)},
		{http.MethodGet, "/layout.js", asset("text/javascript", layoutJS)},
		{http.MethodGet, "/mesh.js", asset("text/javascript", meshJS)},
		{http.MethodGet, "/traffic.js", asset("text/javascript", trafficJS)},
	}
}

func asset(mediaType, content string) func(http.ResponseWriter, request) error {
	return func(w http.ResponseWriter, _ request) error {
		w.Header().Set("Content-Type", mediaType+"; charset=utf-8")
		w.Header().Set("Content-Security-Policy",
			"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'")
		_, _ = io.WriteString(w, content)
		return nil
	}
}
