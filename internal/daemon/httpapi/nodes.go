package httpapi

import (
	"net/http"
	"strings"
)

func (a *API) nodeRoutes() []route {
	return []route{
		{http.MethodGet, "/v1/nodes", a.nodes},
		{http.MethodGet, "/v1/traffic", a.traffic},
	}
}

func (a *API) nodes(w http.ResponseWriter, r request) error {
	mesh, err := a.node.Nodes(r.Context())
	if err == nil {
		writeJSON(w, http.StatusOK, mesh)
	}
	return err
}

func (a *API) traffic(w http.ResponseWriter, _ request) error {
	traffic, err := a.node.Traffic()
	if err == nil {
		writeJSON(w, http.StatusOK, traffic)
	}
	return err
}

// labelValue quotes text for Prometheus, which knows fewer escapes than %q writes.
func labelValue(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text) + `"`
}
