package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/base/textfile"
	"github.com/cellcache/cellcache/internal/daemon/client"
	"github.com/cellcache/cellcache/spatial"
)

// A mapQuery is the flags of `cellcache features`.
type mapQuery struct {
	bbox, near, polygon, filter string
	types                       []string
	limit                       int
}

func featuresCommand() *cobra.Command {
	var q mapQuery
	cmd := &cobra.Command{
		Use:   "features [COLLECTION]",
		Short: "Query a map, or list the collections",
		Long: `Print the features of a collection that touch a window, or are nearest to a point,
as a GeoJSON FeatureCollection. Without a collection, list their names.

If the source is out of reach, it prints what the cluster has cached, with the
rest of the window as "missing", and exits with 2.`,
		Example: `  cellcache features places --bbox 105.84,21.02,105.86,21.04 --type atm
  cellcache features places --near 105.85,21.03 --limit 3 --filter "name = 'BIDV'"`,
		GroupID: groupClient,
		Args:    arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listCollections(cmd)
			}
			return q.run(cmd, args[0])
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&q.bbox, "bbox", "", "the window is the box `W,S,E,N`, in degrees")
	f.StringVar(&q.polygon, "polygon", "", "the window is the polygon in the GeoJSON `FILE`")
	f.StringVar(&q.near, "near", "", "find the features nearest to `LON,LAT`")
	f.StringArrayVar(&q.types, "type", nil, "only features of this `TYPE`; repeat for several")
	f.StringVar(&q.filter, "filter", "", "only features for which `CONDITION` holds, such as \"floors > 2 AND NOT roof = 'flat'\"")
	f.IntVar(&q.limit, "limit", 0, "print at most `N` features (default all, or 10 with --near)")
	return cmd
}

func listCollections(cmd *cobra.Command) error {
	for _, name := range []string{"bbox", "polygon", "near", "type", "filter", "limit"} {
		if cmd.Flags().Changed(name) {
			return usageError(cmd, fmt.Errorf("--%s needs the name of a collection", name))
		}
	}
	all, err := connect(cmd).Collections(cmd.Context())
	for _, c := range all {
		fmt.Fprintln(cmd.OutOrStdout(), c.ID)
	}
	return err
}

func (q mapQuery) run(cmd *cobra.Command, collection string) (err error) {
	if cmd.Flags().Changed("limit") && q.limit < 1 || q.near != "" && q.limit > spatial.MaxLimit {
		return usageError(cmd, fmt.Errorf("--limit must be 1 or more, and with --near at most %d", spatial.MaxLimit))
	}
	parameters := url.Values{"type": q.types}
	for _, name := range []string{"bbox", "near", "filter"} {
		if f := cmd.Flag(name); f.Changed {
			parameters.Set(name, f.Value.String())
		}
	}
	var polygon []byte
	if cmd.Flags().Changed("polygon") {
		if polygon, err = textfile.Read(q.polygon); err != nil {
			return err
		}
	}
	all, err := q.pages(parameters, func() (client.Features, error) {
		return connect(cmd).Features(cmd.Context(), collection, parameters, polygon)
	})
	if err != nil {
		return err
	}
	if err = json.NewEncoder(cmd.OutOrStdout()).Encode(all); all.Missing != nil {
		err = errors.Join(err, fmt.Errorf("the result is incomplete: %s", printable(all.Cause)))
	}
	return err
}

// pages joins the pages up to the limit. It sets the parameters for each call of next.
func (q mapQuery) pages(parameters url.Values, next func() (client.Features, error)) (all client.Features, err error) {
	all.Features = []json.RawMessage{}
	for all.More = true; all.More && (q.limit == 0 || all.Returned < q.limit); {
		parameters.Set("offset", strconv.Itoa(all.Returned))
		if q.limit > 0 {
			parameters.Set("limit", strconv.Itoa(q.limit-all.Returned))
		} else if q.near == "" {
			parameters.Set("limit", strconv.Itoa(spatial.MaxLimit))
		}
		page, err := next()
		if err != nil {
			return all, err
		}
		all.Type, all.Matched, all.More = page.Type, page.Matched, page.More
		all.Features, all.Returned, all.Cached = append(all.Features, page.Features...), all.Returned+page.Returned, all.Cached+page.Cached
		if page.Missing != nil {
			all.Missing, all.Cause = page.Missing, page.Cause
		}
	}
	return all, nil
}
