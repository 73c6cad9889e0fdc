package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/base/units"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

func outboxCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "outbox",
		Short: "Show the writes that have not reached their origin, and resolve conflicts",
		Long: `List the writes that have not reached their origin, oldest first.

After a conflict both versions are kept: "outbox show KEY" prints yours, and
"get --fresh KEY" the origin's. To merge them, put the result and keep yours.`,
		GroupID: groupClient,
		Args:    arguments(0, 0),
	}
	cmd.AddCommand(showUnsentCommand(), resolveCommand())
	return withTable(cmd, "key\twrite\tstate",
		func(_ []string, each func(cellcache.Write) error) error {
			return connect(cmd).Outbox(cmd.Context(), each)
		},
		func(w cellcache.Write) string {
			what := "put " + units.Bytes.Round(int64(w.Size))
			if w.Delete {
				what = "delete"
			}
			return printable(w.Key) + "\t" + what + "\t" + describeState(w)
		})
}

func describeState(w cellcache.Write) string {
	return strings.TrimSuffix(fmt.Sprintf("%s: %s", w.State, printable(w.Cause)), ": ")
}

func showUnsentCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show KEY",
		Short: "Print the value that waits in the outbox",
		Args:  arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return connect(cmd).Unsent(cmd.Context(), args[0], cmd.OutOrStdout())
		},
	}
}

func resolveCommand() *cobra.Command {
	var keep string
	cmd := &cobra.Command{
		Use:   "resolve KEY --keep mine|theirs",
		Short: "Send a held write after all, or drop it",
		Args:  arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if keep == "" {
				return usageError(cmd, errors.New("say which version to keep"))
			}
			return connect(cmd).Resolve(cmd.Context(), args[0], keep)
		},
	}
	cmd.Flags().StringVar(&keep, "keep", "", "`WHOSE` version stands: mine replaces the origin's, and theirs drops the write")
	_ = cmd.RegisterFlagCompletionFunc("keep", cobra.FixedCompletions([]string{"mine", "theirs"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func syncCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "sync",
		Short: "Send the outbox to the origins now",
		Long: `Try each write of the outbox now, and print what becomes of it. The request log is
reported too. It exits with 2 if any write is left.`,
		GroupID: groupClient,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			tried := 0
			err := connect(cmd).Sync(cmd.Context(), func(p cellcache.Progress) error {
				if tried++; asJSON {
					return json.NewEncoder(cmd.OutOrStdout()).Encode(p)
				}
				_, err := fmt.Fprintf(cmd.OutOrStdout(), "%d/%d %s %s\n", p.Done, p.Total, printable(p.Key), describeState(p.Write))
				return err
			})
			if err == nil && tried == 0 && !asJSON {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), "the outbox is empty")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON Lines")
	return cmd
}

func logCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "log", Short: "Show the reads that rules have logged", GroupID: groupClient, Args: arguments(0, 0)}
	return withTable(cmd, "ago\toutcome\tkey",
		func(_ []string, each func(httpapi.LoggedRead) error) error {
			return connect(cmd).Log(cmd.Context(), each)
		},
		func(r httpapi.LoggedRead) string {
			return fmt.Sprintf("%v\t%s\t%s", (time.Duration(r.Age) * time.Millisecond).Round(time.Second), r.Outcome, printable(r.Key))
		})
}
