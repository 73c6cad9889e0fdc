package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/sim/experiment"
	"github.com/cellcache/cellcache/internal/sim/scenario"
)

const maxSeeds = 10_000

// runFlags are the flags of `cellsim run` that are no part of the scenario.
type runFlags struct {
	json  bool
	seeds int
	files outputs
}

func newRunCommand() *cobra.Command {
	var flags runFlags
	cmd := &cobra.Command{
		Use:   "run [SCENARIO.yaml]",
		Short: "Run a scenario and print its figures",
		Long: `Run a scenario and print its figures. Flags override the scenario file.

Clusters form during the warm-up. Then random nodes make one 100-byte write and
five reads a second, unless the scenario says otherwise. After the settling time
the nodes read every live key, which gives "converged". The same arguments
always give the same result.`,
		Example: `  cellsim run --topology grid:10x10 --loss 0.1
  cellsim run scenarios/walking.yaml --seeds 8
  cellsim run --topology cell:16 --set workload.reads=0 --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: flags.run,
	}
	addScenarioFlags(cmd)
	flags.files.addFlags(cmd)
	cmd.Flags().IntVar(&flags.seeds, "seeds", 0, "run `N` seeds from --seed on, on all cores, and give confidence intervals")
	cmd.Flags().BoolVar(&flags.json, "json", false, "print one JSON object with all figures")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, args []string) error {
	s, err := loadScenario(cmd, args)
	if err != nil {
		return err
	}
	var opts experiment.Options
	if opts.Engine, err = findEngine(s); err != nil {
		return err
	}
	if cmd.Flags().Changed("seeds") {
		return f.sweep(cmd, s, opts)
	}
	return f.runOnce(cmd, s, opts)
}

func (f *runFlags) runOnce(cmd *cobra.Command, s *scenario.Scenario, opts experiment.Options) error {
	defer f.files.discard()
	if err := f.files.open(s, &opts); err != nil {
		return err
	}
	bar := newProgress(cmd.ErrOrStderr())
	opts.Progress, opts.Notice = bar.show, bar.notice
	result, err := experiment.Run(cmd.Context(), s, opts)
	bar.clear()
	if err != nil {
		return err
	}
	return errors.Join(printResult(cmd.OutOrStdout(), result, f.json), f.files.write(cmd, result))
}

func (f *runFlags) sweep(cmd *cobra.Command, s *scenario.Scenario, opts experiment.Options) error {
	if f.seeds < 1 || f.seeds > maxSeeds {
		return fmt.Errorf("--seeds: want from 1 to %d, not %d", maxSeeds, f.seeds)
	}
	if files := f.files.wanted(); len(files) > 0 {
		return fmt.Errorf("--%s describes one run: give --seed, not --seeds", files[0].flag)
	}
	bar := newProgress(cmd.ErrOrStderr())
	opts.Progress, opts.Notice = bar.show, bar.notice
	results, err := experiment.Sweep(cmd.Context(), s, f.seeds, opts)
	bar.clear()
	if err != nil {
		return err
	}
	return printSweep(cmd.OutOrStdout(), results, f.json)
}
