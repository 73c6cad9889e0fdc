package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/sim/scenario"
)

// shorthands are the flags that stand for one key of a scenario.
var shorthands = []struct{ flag, key, help string }{
	{"topology", "topology", "who hears whom: `SPEC` is line:N, grid:WxH, cell:N, star:N, random:N or the file of a map"},
	{"movement", "movement.file", "ns-2 movement `FILE`, in place of a topology"},
	{"range", "radio.range", "radio range in `METRES` (default 100)"},
	{"loss", "radio.loss", "`SHARE` of frames that each receiver loses, from 0 to 1"},
	{"warmup", "warmup", "`TIME` for clusters to form before the workload (default 30s)"},
	{"duration", "duration", "`TIME` that the workload lasts (default 5m)"},
	{"settle", "settle", "`TIME` from the workload's end to the final reads (default 60s)"},
	{"seed", "seed", "`N` decides everything random (default 1)"},
	{"profile", "profile", "`NAME` is default, or classic for the published design"},
	{"protocol", "protocol", "`NAME` of the protocol (default cellcache)"},
	{"engine", "engine", "`NAME` of the engine: builtin (the default) or ns3"},
	{"ns3-dir", "ns3.dir", "use the ns-3 that was built or installed in `DIR`, not the system's"},
}

// addScenarioFlags gives a command the flags that loadScenario reads.
func addScenarioFlags(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	for _, s := range shorthands {
		cmd.Flags().String(s.flag, "", s.help)
	}
	cmd.Flags().StringArray("set", nil, "set any key of the scenario, as `KEY=VALUE`; repeats")
}

// loadScenario reads the file that args names, if any, and lets flags override it.
func loadScenario(cmd *cobra.Command, args []string) (s *scenario.Scenario, err error) {
	if len(args) == 0 {
		s = scenario.Default()
	} else if s, err = scenario.Load(args[0]); err != nil {
		return nil, err
	}
	flags := cmd.Flags()
	// Either flag replaces whatever placed the file's nodes.
	if flags.Changed("movement") {
		power := s.Movement.Power
		s.Topology, s.Movement = "", scenario.Default().Movement
		s.Movement.Power = power
	} else if flags.Changed("topology") {
		s.Movement.File, s.Movement.Power = "", scenario.Default().Movement.Power
	}
	for _, short := range shorthands {
		if flag := flags.Lookup(short.flag); flag.Changed {
			if err := s.Set(short.key, flag.Value.String()); err != nil {
				return nil, fmt.Errorf("--%s: %s", short.flag, strings.TrimPrefix(err.Error(), short.key+": "))
			}
		}
	}
	settings, err := flags.GetStringArray("set")
	for _, setting := range settings {
		key, value, _ := strings.Cut(setting, "=")
		if err := s.Set(key, value); err != nil {
			return nil, fmt.Errorf("--set: %w", err)
		}
	}
	return s, err
}
