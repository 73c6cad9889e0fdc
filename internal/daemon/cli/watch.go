package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

func watchCommand() *cobra.Command {
	var (
		asJSON, mirror bool
		h              hook
	)
	cmd := &cobra.Command{
		Use:   "watch [PREFIX] [--mirror] [--exec PROGRAM [-- ARG...]]",
		Short: "Follow changes, or run a program on each",
		Long: `Print each write and delete of the keys that start with a prefix, from anywhere in
the mesh, until interrupted. A line is "put", key and value, or "del" and key, with
tabs between. A value that is not plain text is quoted.

With --mirror, first print a "put" for each live key and then the line "synced".
After that come the changes, with no gap, and "expire" and key when a lifetime ends.

With --exec, run a program for each change instead, one at a time and never through
a shell. It gets the value on standard input, the key in $CELLCACHE_KEY, and the
line's first word in $CELLCACHE_EVENT. If it fails, watch says so and goes on. When
the watch ends, so do the program and its children.

Of several quick writes to a key, only the last may arrive. A watch that falls 4096
changes or 4 MiB behind ends with an error. A mirror keeps the last change of each
key instead.`,
		Example: `  cellcache watch door/
  cellcache watch hosts/ --mirror --json
  cellcache watch config/ --exec /usr/local/bin/apply-config --exec-timeout 30s
  cellcache watch alarm/ --exec logger -- -t alarm`,
		GroupID:           groupClient,
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			if dash := cmd.ArgsLenAtDash(); dash >= 0 && h.program != "" {
				args, h.args = args[:dash], args[dash:]
			}
			if err := arguments(0, 1)(cmd, args); err != nil {
				return err
			}
			watch := func(ctx context.Context, each func(httpapi.Change) error) error {
				if mirror {
					return connect(cmd).Mirror(ctx, optional(args, 0), each)
				}
				return connect(cmd).Watch(ctx, optional(args, 0), each)
			}
			switch hooked, limited := cmd.Flags().Changed("exec"), cmd.Flags().Changed("exec-timeout"); {
			case limited && (!hooked || h.limit <= 0):
				return usageError(cmd, errors.New("--exec-timeout takes a positive time, and needs --exec"))
			case hooked:
				return h.follow(ctx, cmd, watch)
			}
			return watch(ctx, printChange(cmd.OutOrStdout(), asJSON))
		},
	}
	cmd.Flags().BoolVar(&mirror, "mirror", false, "begin with every live key, and report expiries too")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON Lines, with the value in base64")
	cmd.Flags().StringVar(&h.program, "exec", "", "run `PROGRAM` on each change; its arguments follow --")
	cmd.Flags().DurationVar(&h.limit, "exec-timeout", 0, "end a run of the program that takes longer than `TIME`, and go on")
	cmd.MarkFlagsMutuallyExclusive("json", "exec")
	return cmd
}

// eventOf is the word for a change, in plain output and for a hook.
func eventOf(c httpapi.Change) string {
	switch {
	case c.Synced:
		return "synced"
	case c.Expired:
		return "expire"
	case c.Deleted:
		return "del"
	}
	return "put"
}

func printChange(w io.Writer, asJSON bool) func(httpapi.Change) error {
	return func(c httpapi.Change) (err error) {
		switch {
		case asJSON:
			err = json.NewEncoder(w).Encode(c)
		case c.Synced:
			_, err = fmt.Fprintln(w, eventOf(c))
		case c.Deleted:
			_, err = fmt.Fprintf(w, "%s\t%s\n", eventOf(c), c.Key)
		default:
			_, err = fmt.Fprintf(w, "%s\t%s\t%s\n", eventOf(c), c.Key, printable(string(c.Value)))
		}
		return err
	}
}
