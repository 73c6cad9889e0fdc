package cli

import (
	"encoding/json"
	"io"
	"math"
	"strings"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/psmw"
)

// oneWayCost stands for infinity, which JSON lacks. It is the cost of a link that delivers 1% each way.
const oneWayCost = 10_000

// A networkGraph is NetJSON's NetworkGraph.
type networkGraph struct {
	Type     string       `json:"type"`
	Protocol string       `json:"protocol"`
	Version  string       `json:"version"`
	Metric   string       `json:"metric"`
	RouterID cellcache.ID `json:"router_id"`
	Nodes    []graphNode  `json:"nodes"`
	Links    []graphLink  `json:"links"`
}

type graphNode struct {
	ID         cellcache.ID   `json:"id"`
	Label      string         `json:"label,omitempty"`
	Properties nodeProperties `json:"properties"`
}

type nodeProperties struct {
	Role     psmw.Role      `json:"role,omitempty"`
	Clusters []cellcache.ID `json:"clusters,omitempty"`
	Silent   bool           `json:"silent,omitempty"`
}

type graphLink struct {
	Source     cellcache.ID   `json:"source"`
	Target     cellcache.ID   `json:"target"`
	Cost       float64        `json:"cost"`
	Properties linkProperties `json:"properties"`
}

// linkProperties have the directions under OLSR's names: how well the source hears the target, and the reverse.
type linkProperties struct {
	In     float64 `json:"link_quality"`
	Out    float64 `json:"neighbor_link_quality"`
	Bridge bool    `json:"bridge,omitempty"`
}

// writeNetJSON writes each link once, with its expected number of transmissions as the cost.
func writeNetJSON(out io.Writer, mesh cellcache.Mesh, build string) error {
	version, _, _ := strings.Cut(build, " ")
	g := networkGraph{Type: "NetworkGraph", Protocol: "cellcache", Version: version, Metric: "ETX", RouterID: mesh.Self, Links: []graphLink{}}
	for _, n := range mesh.Nodes {
		g.Nodes = append(g.Nodes, graphNode{n.ID, n.Name, nodeProperties{n.Role, n.Clusters, n.Silent}})
		for _, l := range n.Links {
			if n.ID < l.ID {
				cost := min(math.Round(1000/(l.In*l.Out))/1000, oneWayCost)
				g.Links = append(g.Links, graphLink{n.ID, l.ID, cost, linkProperties{l.In, l.Out, l.Bridge}})
			}
		}
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(g)
}
