package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/internal/base/units"
)

func statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show the node's clusters and links, or why it is alone",
		GroupID: groupClient,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := connect(cmd).Status(cmd.Context())
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(status)
			}
			return printStatus(cmd.OutOrStdout(), status)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object, with counters")
	return cmd
}

func printStatus(out io.Writer, s cellcache.Status) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "node\t%s, %s\n", s.ID, s.Role)
	if s.Name != "" {
		fmt.Fprintf(w, "name\t%s\n", printable(s.Name))
	}
	fmt.Fprintf(w, "store\t%s, %s of %s\n", count(s.Lines, "line"), units.Bytes.Round(s.Bytes), units.Bytes.Round(s.MaxBytes))
	printHolding(w, s.WholeResidues)
	if s.Renewed > 0 {
		fmt.Fprintf(w, "renews\t%s\n", count(s.Renewed, "line"))
	}
	if s.Unheard > 0 {
		fmt.Fprintf(w, "unheard\t%s that no other node has yet\n", count(s.Unheard, "write"))
	}
	if s.Outbox > 0 {
		fmt.Fprintf(w, "outbox\t%s that the origin does not have yet\n", count(s.Outbox, "write"))
	}
	for _, o := range s.Origins {
		state := "through other nodes"
		if o.Uplink {
			state = cmp.Or(o.Fault, "this node is an uplink")
		}
		fmt.Fprintf(w, "origin\t%s: %s\n", printable(o.Namespace), state)
	}
	for _, i := range s.Interfaces {
		fmt.Fprintf(w, "interface\t%s: %s\n", i.Name, cmp.Or(i.Reason, "in use"))
	}
	if s.Alone != "" {
		fmt.Fprintf(w, "alone\t%s\n", s.Alone)
	}
	for _, warning := range s.Warnings {
		fmt.Fprintf(w, "warning\t%s\n", warning)
	}
	for _, c := range s.Clusters {
		printCluster(w, c)
	}
	printNeighbours(w, s.Neighbours)
	return w.Flush()
}

func printHolding(w io.Writer, whole int) {
	switch whole {
	case consistenthash.Residues:
		fmt.Fprintln(w, "keeps\tevery line")
	case 0: // also from a daemon that is too old to tell
		fmt.Fprintln(w, "keeps\tonly some lines, and asks other nodes for the rest")
	default:
		fmt.Fprintf(w, "keeps\tthe lines of %d of %d residues, and asks other nodes for the rest\n", whole, consistenthash.Residues)
	}
}

func printCluster(w io.Writer, c cellcache.Cluster) {
	fmt.Fprintf(w, "\ncluster %s: %s, %s", c.Head, count(len(c.Members), "member"), count(c.Buckets, "bucket"))
	if len(c.Adjacent) > 0 {
		fmt.Fprintf(w, ", linked to %s", joinIDs(c.Adjacent))
	}
	fmt.Fprintln(w)
	for bucket, owners := range c.Owners {
		note := ""
		switch {
		case bucket == c.Bucket && c.InSync:
			note = "  <- this node's bucket"
		case bucket == c.Bucket:
			note = "  <- this node's bucket, being fetched"
		}
		fmt.Fprintf(w, "  bucket %d\t%s\t%s%s\n", bucket, count(c.Residues[bucket], "residue"), joinIDs(owners), note)
	}
}

func printNeighbours(w io.Writer, neighbours []cellcache.Neighbour) {
	if len(neighbours) > 0 {
		fmt.Fprintln(w, "\nneighbour\tcluster\tin\tout")
	}
	for _, n := range neighbours {
		head, out := n.Head.String(), fmt.Sprintf("%.0f%%", 100*n.Out)
		if n.Head == 0 {
			head = "-"
		}
		if n.Out == 0 {
			out = "-"
		}
		if n.Bridge {
			out += " (bridge)"
		}
		fmt.Fprintf(w, "%s\t%s\t%.0f%%\t%s\n", n.ID, head, 100*n.In, out)
	}
}

func joinIDs(ids []cellcache.ID) string { return strings.Trim(fmt.Sprint(ids), "[]") }

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
