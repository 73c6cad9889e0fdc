package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/client"
	"github.com/cellcache/cellcache/internal/daemon/config"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

const (
	// systemConfig is where the packages put the config file.
	systemConfig = "/etc/cellcache/config.yaml"
	// hintAfter is how long the doctor listens before it says why it takes so long.
	hintAfter = time.Second
)

// setupFlags name a set-up of their own, which need not be that of a running daemon.
var setupFlags = []string{"config", "key-file", "open", "state-dir"}

func doctorCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor [--iface NAME]",
		Short: "Check the radio, the key, the state folder and whether anybody is heard",
		Long: `Check a node's set-up, and give the remedy for each fault.

A running daemon checks its own. Without one, or with flags that name another
set-up, the doctor checks what the flags and ` + systemConfig + ` name,
and listens for up to 17 s. It sends nothing and changes nothing.

Exit codes: 0 all is well, 2 a fault.`,
		Example: `  cellcache doctor
  cellcache doctor --iface wlan0 --key-file mesh.key`,
		GroupID: groupNode,
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			findings, err := examine(cmd)
			if err != nil {
				return err
			}
			if asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(httpapi.Checkup{Findings: findings})
			} else {
				err = printFindings(cmd.OutOrStdout(), findings)
			}
			faults := len(slices.DeleteFunc(findings, func(f cellcache.Finding) bool { return !f.Fault }))
			if err == nil && faults > 0 {
				err = errors.New("found " + count(faults, "fault"))
			}
			return err
		},
	}
	run := config.Flags()
	for _, name := range append([]string{"iface"}, setupFlags...) {
		cmd.Flags().AddFlag(run.Lookup(name))
	}
	cmd.Flag("iface").Usage = "check the network interface `NAME`; repeat for several"
	cmd.Flag("open").Usage = "the network has no key"
	cmd.Flag("state-dir").Usage = "check the state folder `DIR`"
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	cmd.Flags().SortFlags = false
	return cmd
}

// examine asks the daemon if the command line means its set-up, and otherwise looks itself.
func examine(cmd *cobra.Command) ([]cellcache.Finding, error) {
	if slices.ContainsFunc(setupFlags, cmd.Flags().Changed) {
		return examineSetup(cmd)
	}
	named, err := config.Overlay(cmd.Flags())
	if err != nil {
		return nil, err
	}
	daemon := cellcache.Finding{Subject: "daemon"}
	findings, err := connect(cmd).Doctor(cmd.Context())
	switch refusal, answered := errors.AsType[*client.Error](err); {
	case err == nil:
		if findings, all := onlyInterfaces(findings, named.Interfaces); all {
			daemon.Text = "it runs, and has checked itself"
			return slices.Insert(findings, 0, daemon), nil
		}
		daemon.Text = "it runs, but not on every interface that is named"
	case errors.Is(err, client.ErrNoDaemon):
		daemon.Text = "none is running"
	case answered && refusal.Status == http.StatusNotFound:
		daemon.Text = "it runs, and is too old to check itself"
	default:
		daemon.Fault, daemon.Text = true, err.Error()
	}
	findings, err = examineSetup(cmd)
	if err != nil {
		return nil, fmt.Errorf("%w (daemon: %s)", err, daemon.Text)
	}
	return slices.Insert(findings, 0, daemon), nil
}

// onlyInterfaces leaves out the findings of interfaces that are not named, if any is. It reports whether all were there.
func onlyInterfaces(findings []cellcache.Finding, names []string) (_ []cellcache.Finding, all bool) {
	const prefix = "interface "
	for _, name := range names {
		if !slices.ContainsFunc(findings, func(f cellcache.Finding) bool { return f.Subject == prefix+name }) {
			return nil, false
		}
	}
	return slices.DeleteFunc(findings, func(f cellcache.Finding) bool {
		name, is := strings.CutPrefix(f.Subject, prefix)
		return is && len(names) > 0 && !slices.Contains(names, name)
	}), true
}

func examineSetup(cmd *cobra.Command) ([]cellcache.Finding, error) {
	flags := cmd.Flags()
	if _, err := os.Stat(systemConfig); err == nil && !flags.Changed("config") {
		_ = flags.Set("config", systemConfig) // any path is valid
	}
	s, err := config.Overlay(flags)
	switch {
	case err != nil:
		return nil, err
	case len(s.Interfaces) == 0:
		return nil, errors.New("no interface to check: name one with --iface, such as --iface wlan0")
	case s.Open && s.KeyFile != "" && flags.Changed("open") == flags.Changed("key-file"):
		return nil, errors.New("both --key-file and --open are set: choose one")
	}
	ctx, stop := untilInterrupted(cmd)
	defer stop()
	return withHint(ctx, cmd, cellcache.Config{
		Interfaces: s.Interfaces, KeyFile: s.KeyFile, Open: s.Open && !flags.Changed("key-file"), StateDir: s.StateDir,
	}), nil
}

func withHint(ctx context.Context, cmd *cobra.Command, c cellcache.Config) []cellcache.Finding {
	done := make(chan []cellcache.Finding)
	go func() { done <- cellcache.Doctor(ctx, c) }()
	select {
	case findings := <-done:
		return findings
	case <-time.After(hintAfter):
		cmd.PrintErrln("Listening for other nodes, for up to 17 s. Ctrl-C ends that.")
		return <-done
	}
}

func printFindings(out io.Writer, findings []cellcache.Finding) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, f := range findings {
		verdict := "ok"
		if f.Fault {
			verdict = "FAULT"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\n", verdict, printable(f.Subject), printable(f.Text))
	}
	return w.Flush()
}
