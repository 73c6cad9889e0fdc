package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/sim/emulate"
)

// emulateFlags are the flags of `cellsim emulate` that are no part of the scenario.
type emulateFlags struct {
	program, pcap string
	length        time.Duration
	json          bool
}

func newEmulateCommand() *cobra.Command {
	var flags emulateFlags
	cmd := &cobra.Command{
		Use:   "emulate [SCENARIO.yaml] [-- FLAGS OF cellcache run]",
		Short: "Run real daemons with ns-3 as their air, in real time",
		Long: `Start a cellcache daemon for each node, each in a network namespace, with ns-3 as
the air between them, and print how to reach them. It needs root.

The scenario's movement and faults begin after its warm-up. Its workload is not
run: that is up to your programs. Ctrl-C ends the emulation and removes all
that it made.`,
		Example: `  cellsim emulate --topology line:8 --loss 0.1
  cellsim emulate scenarios/walking.yaml --pcap air.pcap -- --log-level debug`,
		RunE: flags.run,
	}
	addScenarioFlags(cmd)
	for _, name := range []string{"engine", "protocol"} {
		cmd.Flags().Lookup(name).Hidden = true // there is no choice
	}
	cmd.Flags().Lookup("duration").Usage = "`TIME` for which the nodes move (default 5m)"
	cmd.Flags().Lookup("warmup").Usage = "`TIME` before movement and faults begin (default 30s)"
	cmd.Flags().Lookup("settle").Usage = "`TIME` after the movement in which faults still happen (default 60s)"
	cmd.Flags().DurationVar(&flags.length, "for", 0, "end after `TIME`, without waiting for Ctrl-C")
	cmd.Flags().StringVar(&flags.program, "cellcache", "", "the daemon's `PROGRAM` (default: cellcache beside cellsim, or on the PATH)")
	cmd.Flags().StringVar(&flags.pcap, "pcap", "", "write a radiotap capture of the air to `FILE`")
	cmd.Flags().BoolVar(&flags.json, "json", false, "print the nodes as one JSON object")
	return cmd
}

func (f *emulateFlags) run(cmd *cobra.Command, args []string) error {
	var daemonFlags []string
	if dash := cmd.ArgsLenAtDash(); dash >= 0 {
		args, daemonFlags = args[:dash], args[dash:]
	}
	if err := cobra.MaximumNArgs(1)(cmd, args); err != nil {
		return err
	}
	s, err := loadScenario(cmd, args)
	switch {
	case err != nil:
		return err
	case cmd.Flags().Changed("engine") && s.Engine != ns3Engine:
		return errors.New("--engine: emulation always runs on ns3")
	case f.length < 0:
		return fmt.Errorf("--for: %v is negative", f.length)
	}
	program, err := findDaemon(f.program)
	if err != nil {
		return err
	}
	// A terminal that closes, or a reader that leaves, must not skip the clean-up.
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE)
	return emulate.Run(ctx, s, emulate.Options{
		Engine: ns3(s, f.pcap), Program: program, Flags: daemonFlags, For: f.length,
		Ready:  func(nodes []emulate.Node) error { return f.print(cmd.OutOrStdout(), nodes) },
		Notice: func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), "cellsim:", text) },
	})
}

func findDaemon(given string) (string, error) {
	if given != "" {
		return exec.LookPath(given)
	}
	self, _ := os.Executable()
	for _, name := range []string{filepath.Join(filepath.Dir(self), "cellcache"), "cellcache"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("cellcache is neither beside cellsim nor on the PATH: build it with `go build ./cmd/cellcache`, and give --cellcache ./cellcache")
}

func (f *emulateFlags) print(out io.Writer, nodes []emulate.Node) error {
	if f.json {
		return json.NewEncoder(out).Encode(map[string][]emulate.Node{"nodes": nodes})
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "NODE\tSOCKET\tNAMESPACE\tLOG")
	for _, n := range nodes {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", n.Name, n.Socket, n.Namespace, n.Log)
	}
	first, last := nodes[0], nodes[len(nodes)-1]
	fmt.Fprintf(w, "\nTry these as root, and end the emulation with Ctrl-C:\n")
	fmt.Fprintf(w, "  cellcache put greeting hello --socket %s\n", first.Socket)
	fmt.Fprintf(w, "  cellcache get greeting --socket %s\n", last.Socket)
	fmt.Fprintf(w, "  nsenter --net=%s ip address\n", first.Namespace)
	return w.Flush()
}
