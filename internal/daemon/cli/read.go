package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

// completionWait is how long the shell is kept waiting for keys.
const completionWait = time.Second

func getCommand() *cobra.Command {
	var (
		fresh  bool
		output string
	)
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Print the value of a key",
		Long: `Write the value of a key to standard output, byte for byte, with no newline added.
In a namespace that has an origin, a miss is fetched through the nearest uplink.

It exits with 1 if there is no such key, and with 2 if no owner of it answered or
no uplink is reachable.`,
		GroupID:           groupClient,
		Args:              arguments(1, 1),
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			read := connect(cmd).Get
			if fresh {
				read = connect(cmd).Refresh
			}
			if output == "" || output == "-" {
				return read(cmd.Context(), args[0], cmd.OutOrStdout())
			}
			var value bytes.Buffer
			stop := showProgress(cmd.Context(), cmd.ErrOrStderr(), readStage(connect(cmd), args[0]))
			err := read(cmd.Context(), args[0], &value)
			stop()
			if err != nil {
				return err
			}
			return replaceFile(output, value.Bytes())
		},
	}
	cmd.Flags().BoolVar(&fresh, "fresh", false, "ask the origin whether the cached copy is current")
	cmd.Flags().StringVarP(&output, "output", "o", "", "write the value to `FILE`, which stays as it is on an error")
	return cmd
}

func listCommand() *cobra.Command {
	var (
		asJSON, values bool
		regex          string
	)
	cmd := &cobra.Command{
		Use:   "list [PREFIX]",
		Short: "List keys",
		Long: `List the keys that start with a prefix, sorted, one a line. They are the whole
cluster's keys. If a bucket does not answer, it lists the others and exits with 2.

With --values, a tab and the value follow each key. A value that is not plain text is
quoted. No origin is asked.`,
		GroupID:           groupClient,
		Args:              arguments(0, 1),
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			if values { // unbuffered, as values may come slowly
				return connect(cmd).Values(cmd.Context(), optional(args, 0), regex, printEntry(cmd.OutOrStdout(), asJSON))
			}
			out := bufio.NewWriter(cmd.OutOrStdout())
			err := connect(cmd).Match(cmd.Context(), optional(args, 0), regex, printEntry(out, asJSON))
			return errors.Join(err, out.Flush())
		},
	}
	cmd.Flags().StringVar(&regex, "regex", "", "only the keys in which the regular expression `REGEX` is found")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON Lines, with size, lifetime and version")
	cmd.Flags().BoolVar(&values, "values", false, "print each key's value too; with --json it is in base64")
	return cmd
}

func printEntry(w io.Writer, asJSON bool) func(httpapi.Entry) error {
	return func(e httpapi.Entry) (err error) {
		switch {
		case asJSON:
			err = json.NewEncoder(w).Encode(e)
		case e.Value != nil:
			_, err = fmt.Fprintf(w, "%s\t%s\n", e.Key, printable(string(e.Value)))
		default:
			_, err = fmt.Fprintln(w, e.Key)
		}
		return err
	}
}

// completeKey offers the daemon's keys for a first argument.
func completeKey(cmd *cobra.Command, args []string, prefix string) (keys []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionWait)
		defer cancel()
		_ = connect(cmd).List(ctx, prefix, func(e httpapi.Entry) error {
			if shellSafe(e.Key) {
				keys = append(keys, e.Key)
			}
			return nil
		})
	}
	return keys, cobra.ShellCompDirectiveNoFileComp
}

// shellSafe reports whether a shell takes key for one plain word. Keys come from
// other nodes, and completion scripts expand what they are offered.
func shellSafe(key string) bool {
	return !strings.ContainsFunc(key, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("/._-:+@%,=", r)
	})
}
