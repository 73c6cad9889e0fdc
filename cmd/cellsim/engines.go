package main

import (
	"fmt"

	"github.com/cellcache/cellcache/internal/engine"
	"github.com/cellcache/cellcache/internal/scenario"
)

// findEngine returns the engine that a scenario names.
func findEngine(s *scenario.Scenario) (engine.Opener, error) {
	if s.Engine != "builtin" {
		return nil, fmt.Errorf("unknown engine %q: want builtin", s.Engine)
	}
	return engine.Builtin, nil
}
