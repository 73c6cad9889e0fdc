package cli

import (
	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/daemon/demo"
)

func demoCommand() *cobra.Command {
	var keep bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show a network of real nodes on loopback",
		Long: `Start 20 real nodes in this process, joined by sealed UDP on loopback, each in
range of only the nearest few. Show their clusters, write at one edge, read at the
other, kill a head and read again. It needs no root and no radio.`,
		GroupID: groupNode,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			return demo.Run(ctx, cmd.OutOrStdout(), keep)
		},
	}
	cmd.Flags().BoolVar(&keep, "keep", false, "keep the nodes up until interrupted, and print commands to try")
	return cmd
}
