//go:build linux

package compat_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
)

// census returns the check that one end of the mesh hears from every node of today's build,
// across those of the release, and that it names as silent those of the release that they hear.
func (m *mesh) census(capitalsAnswer bool) checks {
	answers := func(host int) bool { return layout[host].capital == capitalsAnswer }
	silent := map[string]bool{}
	for host, node := range m.nodes {
		for other := range m.nodes {
			if answers(other) && (other == host || inRange(host, other)) {
				silent[node.Status().ID] = !answers(host)
			}
		}
	}
	asker := m.nodes[west]
	if answers(east) {
		asker = m.nodes[east]
	}
	return checks{"the census": func() error {
		reply, err := asker.Request(http.MethodGet, "/v1/nodes", "")
		var outcome struct {
			Nodes []struct {
				ID     string
				Silent bool
			}
		}
		if err == nil {
			err = json.Unmarshal([]byte(reply), &outcome)
		}
		got := map[string]bool{}
		for _, n := range outcome.Nodes {
			got[n.ID] = n.Silent
		}
		if err == nil && !maps.Equal(got, silent) {
			err = fmt.Errorf("which nodes are silent is %v, not %v", got, silent)
		}
		return err
	}}
}
