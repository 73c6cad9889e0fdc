package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/cellcache/cellcache"
)

// Nodes has the daemon take a census of the mesh.
func (c *Client) Nodes(ctx context.Context) (cellcache.Mesh, error) {
	mesh, err := decode[cellcache.Mesh](ctx, c, http.MethodGet, "/v1/nodes", nil, nil)
	var refusal *Error
	if errors.As(err, &refusal) && refusal.Status == http.StatusNotFound {
		err = fmt.Errorf("the daemon at %s is too old to list nodes: upgrade it, or restart it if that is done", c.socket)
	}
	return mesh, err
}
