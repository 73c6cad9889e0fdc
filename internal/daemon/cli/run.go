package cli

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/daemon"
	"github.com/cellcache/cellcache/internal/daemon/config"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --iface NAME (--key-file FILE | --open)",
		Short: "Run the daemon",
		Long: `Run a node on one or more interfaces, and serve clients on a Unix socket.

The daemon needs no privileges. It waits for interfaces that are missing or down,
and logs to standard error. SIGTERM makes it leave its cluster and stop.

Every flag but --config is also a key of the config file. SIGHUP reads that file
again, and changes key-file, token-file, max-memory, bit-rate, air-share,
prefetch-budget, log-level and the rules. The other settings need a restart.`,
		Example: `  cellcache run --iface wlan0 --key-file mesh.key
  cellcache run --iface wlan0 --open --http 127.0.0.1:8080
  cellcache run --config /etc/cellcache/config.yaml`,
		GroupID: groupNode,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			reload := make(chan os.Signal, 1)
			signal.Notify(reload, syscall.SIGHUP)
			signal.Ignore(syscall.SIGPIPE) // outlive the reader of the log
			return daemon.Run(ctx, daemon.Options{
				Load:   func() (*config.Settings, error) { return config.Load(cmd.Flags()) },
				Reload: reload,
				Log:    cmd.ErrOrStderr(),
			})
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(config.Flags())
	return cmd
}
