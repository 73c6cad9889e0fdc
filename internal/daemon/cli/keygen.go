package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/radio"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen",
		Short: "Print a new network key",
		Long: `Print a new network key. Every node of a network needs the same one, and whoever
has it can read and write all of the cache.`,
		Example: "  (umask 077; cellcache keygen >mesh.key)",
		GroupID: groupNode,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), radio.NewKey().Text())
			return err
		},
	}
}
