package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
)

func rulesCommand() *cobra.Command {
	cmd := listRulesCommand("rules")
	cmd.Short, cmd.GroupID, cmd.Args = "Show, change and explain this node's rules", groupClient, arguments(0, 0)
	cmd.Long = `A rule sets options for the keys of a namespace. Its match is a regular expression,
found anywhere in the key after "namespace/". Where rules overlap, each option comes
from the one with the higher priority, and then the longer match.

Changes last across restarts if the daemon has a state directory.`
	cmd.AddCommand(listRulesCommand("list [NAMESPACE]"), setRuleCommand(), delRuleCommand(), explainCommand())
	return cmd
}

func listRulesCommand(use string) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: "List the rules, the strongest of each namespace first", Args: arguments(0, 1)}
	return withTable(cmd, "namespace\tmatch\tpriority\tfrom\toptions",
		func(args []string, each func(cellcache.ActiveRule) error) error {
			return connect(cmd).Rules(cmd.Context(), optional(args, 0), each)
		},
		func(r cellcache.ActiveRule) string {
			var options []string
			for name, text := range r.Rule.Options() {
				options = append(options, name+"="+text)
			}
			return fmt.Sprintf("%s\t'%s'\t%d\t%s\t%s", printable(r.Rule.Namespace), printable(r.Rule.Match), r.Rule.Priority, r.Source, strings.Join(options, " "))
		})
}

func setRuleCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "set NAMESPACE OPTION=VALUE...",
		Aliases: []string{"add"},
		Short:   "Add a rule, or replace the one with the same match",
		Long: `Add a rule, or replace the one with the same namespace and match. The options:

  match=REGEX      which keys (default: all of the namespace)
  priority=N       the higher one wins (default 0)
  ttl=TIME|never   the lifetime, or never cache
  scope=SCOPE      mesh, cluster, or local: the data never leaves this node
  pin=BOOL         exempt from eviction
  overwrite=BOOL   whether a put may replace a value (default true)
  write-back=BOOL  puts and deletes go to the origin too
  log=BOOL         reads are logged,
  log-for=TIME     for this long (default 24h),
  share-log=BOOL   and the log may go to an uplink, for prefetch`,
		Example: `  cellcache rules set wiki write-back=true log=true share-log=true
  cellcache rules set wiki 'match=\.png$' ttl=12h pin=true`,
		Args: arguments(2, 16),
		RunE: func(cmd *cobra.Command, args []string) error {
			rule := cellcache.Rule{Namespace: args[0]}
			for _, arg := range args[1:] {
				name, text, ok := strings.Cut(arg, "=")
				if !ok || name == "namespace" {
					return usageError(cmd, fmt.Errorf("%q is not an option with its value, such as ttl=1h", arg))
				}
				if err := rule.Set(name, text); err != nil {
					return err
				}
			}
			return connect(cmd).SetRule(cmd.Context(), rule)
		},
	}
}

func delRuleCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "del NAMESPACE [match=REGEX]",
		Aliases: []string{"remove"},
		Short:   "Remove a rule, also one of the config file",
		Args:    arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return connect(cmd).RemoveRule(cmd.Context(), args[0], strings.TrimPrefix(optional(args, 1), "match="))
		},
	}
}

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "explain KEY", Short: "Show a key's options, and where each comes from", Args: arguments(1, 1), ValidArgsFunction: completeKey}
	return withTable(cmd, "option\tvalue\tfrom",
		func(args []string, each func(cellcache.Choice) error) error {
			return connect(cmd).Explain(cmd.Context(), args[0], each)
		},
		func(c cellcache.Choice) string {
			from := string(c.Source)
			if c.Rule != nil {
				from += fmt.Sprintf(" rule '%s', priority %d", printable(c.Rule.Match), c.Rule.Priority)
			}
			return c.Option + "\t" + c.Value + "\t" + from
		})
}

// withTable has a command print what fetch gives it: as a table, which has a
// heading unless it is empty, or with --json as JSON Lines.
func withTable[T any](cmd *cobra.Command, heading string, fetch func(args []string, each func(T) error) error, row func(T) string) *cobra.Command {
	asJSON := cmd.Flags().Bool("json", false, "print JSON Lines")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		table, before := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0), heading+"\n"
		err := fetch(args, func(item T) (err error) {
			if *asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(item)
			}
			_, err = fmt.Fprintln(table, before+row(item))
			before = ""
			return err
		})
		return errors.Join(err, table.Flush())
	}
	return cmd
}
