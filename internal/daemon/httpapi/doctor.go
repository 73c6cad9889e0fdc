package httpapi

import (
	"net/http"

	"github.com/cellcache/cellcache"
)

// Checkup is the reply to GET /v1/doctor.
type Checkup struct {
	Findings []cellcache.Finding `json:"findings"`
}

func (a *API) doctor(w http.ResponseWriter, r request) error {
	findings, err := a.node.Doctor(r.Context())
	if err == nil {
		writeJSON(w, http.StatusOK, Checkup{findings})
	}
	return err
}
