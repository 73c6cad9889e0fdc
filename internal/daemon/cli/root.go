// Package cli is the command line of cellcache: the daemon and its client commands.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
)

// The exit codes.
const (
	exitDone = iota
	exitNoKey
	exitError
)

// The groups of the help text.
const (
	groupNode   = "node"
	groupClient = "client"
)

// Main runs the program and exits. Its version is the module's unless one is given.
func Main(version string) { os.Exit(execute(context.Background(), newRoot(version))) }

func newRoot(version string) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "cellcache",
		Short: "A key-value cache shared by the nodes of an ad-hoc WLAN",
		Long: `cellcache is a key-value cache shared by the nodes of an ad-hoc WLAN. It needs no
server, no routing, no addresses and no correct clock.

Run the daemon on every node, and use the client commands on any of them.
"cellcache demo" shows it at work without a radio.

Exit codes: 0 done, 1 no such key, 2 any error.`,
		Version:       buildVersion(version),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddGroup(
		&cobra.Group{ID: groupNode, Title: "Running nodes:"},
		&cobra.Group{ID: groupClient, Title: "Using the daemon:"},
	)
	root.AddCommand(
		runCommand(), keygenCommand(), doctorCommand(), demoCommand(),
		putCommand(), getCommand(), delCommand(), listCommand(), watchCommand(), statusCommand(), nodesCommand(),
		publishCommand(), subscribeCommand(),
		featuresCommand(),
		rulesCommand(), outboxCommand(), syncCommand(), logCommand(),
		versionCommand(),
	)
	root.PersistentFlags().String("socket", "", "the daemon's socket is at `PATH` (default $CELLCACHE_SOCKET, or where run puts it)")
	root.SetFlagErrorFunc(usageError)
	requireShell(root)
	return root
}

// requireShell makes `completion` fail without a shell that it knows. Cobra would
// print its help and succeed, and the help would be saved as the script.
func requireShell(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == "completion" {
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = func(*cobra.Command, []string) error {
				return errors.New("name a shell: bash, zsh, fish or powershell")
			}
		}
	}
}

// execute runs a command line and returns its exit code.
func execute(ctx context.Context, root *cobra.Command) int {
	err := root.ExecuteContext(ctx)
	if err == nil {
		return exitDone
	}
	if !errors.Is(err, errReported) {
		root.PrintErrln("cellcache:", err)
	}
	if errors.Is(err, cellcache.ErrNotFound) {
		return exitNoKey
	}
	return exitError
}

// untilInterrupted is the context of a command that runs until it is told to
// stop. A second signal ends the process at once.
func untilInterrupted(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

func usageError(cmd *cobra.Command, err error) error {
	if strings.HasPrefix(err.Error(), "unknown shorthand flag") {
		err = fmt.Errorf("%w; put -- before an argument that starts with a dash", err)
	}
	return fmt.Errorf("%w\nusage: %s\nsee \"%s --help\"", err, cmd.UseLine(), cmd.CommandPath())
}

// arguments wants between least and most arguments.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return usageError(cmd, errors.New("an argument is missing"))
		case len(args) > most:
			return usageError(cmd, fmt.Errorf("unexpected argument %q", args[most]))
		}
		return nil
	}
}
