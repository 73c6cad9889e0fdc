package cli

import (
	"errors"
	"net/url"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func putCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put KEY [VALUE | -]",
		Short: "Write a key",
		Long: `Write a key. With - or no value, the value is read from standard input.

A key is 1 to 250 bytes of UTF-8 without control characters, and a value has up to
1 MiB and may be empty. put returns once this node has taken charge of the write.`,
		Example: `  cellcache put door/north open --ttl 1h
  cellcache put alive/kitchen "" --renew --ttl 30s
  cellcache put maps/north.png --file north.png --type image/png --wait
  cellcache put temperature -- -4.5`,
		GroupID:           groupClient,
		Args:              arguments(1, 2),
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			value, err := valueToPut(cmd, args[1:])
			if err != nil {
				return err
			}
			daemon := connect(cmd)
			if wait, _ := cmd.Flags().GetBool("wait"); wait {
				stop := showProgress(cmd.Context(), cmd.ErrOrStderr(), confirmStage(daemon, args[0], len(value)))
				defer stop()
			}
			return daemon.Put(cmd.Context(), args[0], value, writeParameters(cmd))
		},
	}
	cmd.Flags().String("ttl", "", "the line lives for `TIME`, from 1ms to 24h (default: as the rules say, or 10m)")
	cmd.Flags().Bool("renew", false, "this node renews the line until anyone overwrites or deletes it; --ttl is then 1s or more")
	cmd.Flags().String("file", "", "read the value from `FILE`")
	cmd.Flags().String("type", "", "the content `TYPE`, such as image/png")
	addWriteFlags(cmd)
	return cmd
}

func valueToPut(cmd *cobra.Command, args []string) ([]byte, error) {
	switch file := cmd.Flag("file"); {
	case file.Changed && len(args) > 0:
		return nil, usageError(cmd, errors.New("give a value or --file, not both"))
	case file.Changed && file.Value.String() != "-":
		return readFile(file.Value.String())
	}
	return readValue(cmd, args)
}

func delCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "del KEY",
		Short:             "Delete a key",
		Long:              "Delete a key on every node. It is no error if the key does not exist.",
		GroupID:           groupClient,
		Args:              arguments(1, 1),
		ValidArgsFunction: completeKey,
		RunE: func(cmd *cobra.Command, args []string) error {
			return connect(cmd).Delete(cmd.Context(), args[0], writeParameters(cmd))
		},
	}
	addWriteFlags(cmd)
	return cmd
}

func addWriteFlags(cmd *cobra.Command) {
	cmd.Flags().String("scope", "", "how far it spreads: `SCOPE` is mesh (default), cluster or local")
	cmd.Flags().Bool("wait", false, "return only once another node holds it too")
	cmd.Flags().String("timeout", "", "give up after `TIME` (default 2s, or 30s with --wait)")
	_ = cmd.RegisterFlagCompletionFunc("scope", cobra.FixedCompletions(strings.Fields("mesh cluster local"), cobra.ShellCompDirectiveNoFileComp))
}

// writeParameters passes on the command's own flags, which are named as the
// parameters of the HTTP API are. The daemon checks them.
func writeParameters(cmd *cobra.Command) url.Values {
	parameters := url.Values{}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Changed && f.Name != "help" && f.Name != "file" {
			parameters.Set(f.Name, f.Value.String())
		}
	})
	return parameters
}
