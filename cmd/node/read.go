package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/httpapi"
)

// completionWait is how long the shell is kept waiting for keys.
const completionWait = time.Second

func getCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "get KEY",
		Short: "Print the value of a key",
		Long: `Write the value of a key to standard output, byte for byte, with no newline added.

It exits with 1 if there is no such key, and with 2 if no owner of it answered.`,
		GroupID:           groupClient,
		Args:              arguments(1, 1),
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			return connect(cmd).Get(cmd.Context(), args[0], cmd.OutOrStdout())
		},
	}
}

func listCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list [PREFIX]",
		Short: "List keys",
		Long: `List the keys that start with a prefix, sorted, one a line. They are the whole
cluster's keys. If a bucket does not answer, it lists the others and exits with 2.`,
		GroupID:           groupClient,
		Args:              arguments(0, 1),
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			out := bufio.NewWriter(cmd.OutOrStdout())
			err := connect(cmd).List(cmd.Context(), optional(args, 0), func(e httpapi.Entry) error {
				if asJSON {
					return json.NewEncoder(out).Encode(e)
				}
				_, err := fmt.Fprintln(out, e.Key)
				return err
			})
			return errors.Join(err, out.Flush())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON Lines, with size, lifetime and version")
	return cmd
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
