package client

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

// Doctor has the daemon check its set-up.
func (c *Client) Doctor(ctx context.Context) ([]cellcache.Finding, error) {
	ctx, cancel := context.WithTimeout(ctx, c.patience)
	defer cancel()
	response, err := c.do(ctx, http.MethodGet, "/v1/doctor", nil, nil)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var checkup httpapi.Checkup
	err = json.NewDecoder(response.Body).Decode(&checkup)
	return checkup.Findings, err
}
