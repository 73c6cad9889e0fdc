package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/base/order"
)

const (
	// linksShown keeps a row within a wide terminal.
	linksShown = 4

	whySilent = "A silent node runs an older release, has just left, or cannot hear its neighbours. Nodes beyond it may be missing."
)

func nodesCommand() *cobra.Command {
	var asJSON, asNetJSON bool
	cmd := &cobra.Command{
		Use:   "nodes",
		Short: "List the nodes of the whole mesh, with their links",
		Long: `Ask every node of the mesh for its name, role, clusters and links, and say who may
be missing. A link shows the per cent of frames that arrive from the neighbour, and at it.
For 10 seconds one census serves everybody who asks.`,
		Example: "  cellcache nodes --netjson > mine.json && cellsim run --topology mine.json",
		GroupID: groupClient,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if asJSON && asNetJSON {
				return usageError(cmd, errors.New("choose one of --json and --netjson"))
			}
			mesh, err := connect(cmd).Nodes(cmd.Context())
			switch {
			case err != nil:
				return err
			case asJSON:
				return json.NewEncoder(cmd.OutOrStdout()).Encode(mesh)
			case asNetJSON:
				if mesh.Silent > 0 {
					cmd.PrintErrf("cellcache: %s did not answer, so the graph may lack nodes and links\n", count(mesh.Silent, "node"))
				}
				return writeNetJSON(cmd.OutOrStdout(), mesh, cmd.Root().Version)
			}
			return printNodes(cmd.OutOrStdout(), mesh)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object, with all links")
	cmd.Flags().BoolVar(&asNetJSON, "netjson", false, "print a NetJSON NetworkGraph, which cellsim takes as a topology")
	return cmd
}

// labels say what to call each node: by its name where that tells it from the others, or else by its id.
type labels map[cellcache.ID]string

func newLabels(nodes []cellcache.MeshNode) labels {
	bearers := map[string]int{}
	for _, n := range nodes {
		bearers[n.Name]++
		bearers[n.ID.String()]++ // so that no name passes for another's id
	}
	l := labels{}
	for _, n := range nodes {
		if n.Name != "" && bearers[n.Name] == 1 {
			l[n.ID] = printable(n.Name)
		}
	}
	return l
}

func (l labels) of(id cellcache.ID) string { return cmp.Or(l[id], id.String()) }

func printNodes(out io.Writer, mesh cellcache.Mesh) error {
	names := newLabels(mesh.Nodes)
	nodes := slices.Clone(mesh.Nodes)
	order.Sort(nodes, func(a, b cellcache.MeshNode) int { return cmp.Compare(a.Name, b.Name) })

	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "  name\tid\trole\tcluster\tlinks (% in/out)")
	var silent []cellcache.MeshNode
	heads := map[cellcache.ID]bool{}
	for _, n := range nodes {
		if n.Silent {
			silent = append(silent, n)
			continue
		}
		mark, clusters := ' ', make([]string, len(n.Clusters))
		if n.ID == mesh.Self {
			mark = '*'
		}
		for i, head := range n.Clusters {
			clusters[i], heads[head] = names.of(head), true
		}
		fmt.Fprintf(w, "%c %s\t%s\t%s\t%s\t%s\n", mark, cmp.Or(printable(n.Name), "-"), n.ID,
			cmp.Or(string(n.Role), "-"), strings.Join(clusters, ", "), describeLinks(n, names))
	}
	for _, n := range silent {
		fmt.Fprintf(w, "  ?\t%s\tsilent\t?\t%s\n", n.ID, describeLinks(n, names))
	}

	fmt.Fprintf(w, "\n%s in %s answered. This node is marked with *.\n", count(len(nodes)-len(silent), "node"), count(len(heads), "cluster"))
	if len(silent) > 0 {
		fmt.Fprintf(w, "Neighbours hear %s that did not answer.\n%s\n", count(len(silent), "more node"), whySilent)
	}
	return w.Flush()
}

// describeLinks lists a node's best links.
func describeLinks(n cellcache.MeshNode, names labels) string {
	links := slices.Clone(n.Links)
	order.Sort(links, func(a, b cellcache.MeshLink) int { return cmp.Compare(b.In*b.Out, a.In*a.Out) })
	var shown []string
	for _, l := range links[:min(len(links), linksShown)] {
		shown = append(shown, fmt.Sprintf("%s %.0f/%.0f", names.of(l.ID), 100*l.In, 100*l.Out))
	}
	if more := len(links) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", more))
	}
	return cmp.Or(strings.Join(shown, ", "), "none")
}
