package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

// islands has two pairs of routers, and a server with a tunnel to each pair.
const islands = `{"links": [
{"type": "wifi", "source": "a", "target": "b", "source_tq": 1, "target_tq": 1},
{"type": "wifi", "source": "c", "target": "d", "source_tq": 1, "target_tq": 1},
{"type": "vpn", "source": "b", "target": "gw", "source_tq": 1, "target_tq": 1},
{"type": "vpn", "source": "c", "target": "gw", "source_tq": 1, "target_tq": 1}]}`

func saved(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func runWithNotes(t *testing.T, args ...string) (out []byte, notes string) {
	t.Helper()
	var stdout, stderr bytes.Buffer
	require.Zero(t, execute(t.Context(), slices.Concat(short, args), &stdout, &stderr), stderr.String())
	return stdout.Bytes(), stderr.String()
}

func resultWithNotes(t *testing.T, args ...string) (r trace.Result, notes string) {
	t.Helper()
	out, notes := runWithNotes(t, append(args, "--json")...)
	require.NoError(t, json.Unmarshal(out, &r))
	return r, notes
}

func TestVPNLinksAreLeftOutOrWiredAndTheRunSaysWhich(t *testing.T) {
	path := saved(t, islands)
	apart, notes := resultWithNotes(t, "--topology", path)
	assert.Equal(t, topology.Uses{VPN: topology.Omit}, apart.Links)
	assert.Contains(t, notes, path+": VPN links are left out, as links.vpn is omit (2, the first on line 4)\n")
	assert.Less(t, apart.HitRate, 0.7)

	wired, notes := resultWithNotes(t, "--topology", path, "--set", "links.vpn=wired")
	assert.Equal(t, topology.Uses{VPN: topology.Wired}, wired.Links)
	assert.Contains(t, notes, "VPN links are wired")
	assert.Greater(t, wired.HitRate, 0.9)
	assert.Equal(t, 1.0, wired.Converged)

	out, notes := runWithNotes(t, "--topology", path, "--set", "links.vpn=wired", "--seeds", "3")
	assert.Contains(t, string(out), path+", links.vpn wired, protocol")
	assert.Equal(t, 1, strings.Count(notes, "\n"), "once for all seeds: %s", notes)
}

func TestAMeshOfWiresTakesNoAirtime(t *testing.T) {
	r, _ := resultWithNotes(t, "--topology", saved(t, strings.ReplaceAll(islands, "wifi", "vpn")), "--set", "links.vpn=wired", "--loss", "1")
	assert.Equal(t, 1.0, r.Converged)
	assert.Zero(t, r.AirtimeSeconds)
}

func TestVehiclesCanBeOffOutsideTheirTrips(t *testing.T) {
	// Two vehicles at one place, of which the second departs after the first has arrived.
	path := saved(t, `$ns_ at 0.0 "$node_(0) setdest 0 0 0"
$ns_ at 3.0 "$node_(0) setdest 5 0 5"
$ns_ at 6.0 "$node_(1) setdest 0 0 0"
$ns_ at 9.0 "$node_(1) setdest 5 0 5"`)
	always, notes := resultWithNotes(t, "--movement", path)
	assert.Equal(t, 1.0, always.MeanDegree)
	assert.Contains(t, notes, "movement.power=trip")

	trips, notes := resultWithNotes(t, "--movement", path, "--set", "movement.power=trip")
	assert.Zero(t, trips.MeanDegree)
	assert.Zero(t, trips.Counters["air.delivered"])
	assert.Contains(t, notes, "stay on (1)")

	_, notes = resultWithNotes(t, "--movement", saved(t, `$ns_ at 60 "$node_(0) setdest 0 0 0"`), "--set", "movement.power=trip")
	assert.Contains(t, notes, "the first vehicle departs at 1m0s, after the workload's 10s")
}

func TestEmulationRefusesWires(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux emulates")
	}
	var stdout, stderr bytes.Buffer
	args := []string{"emulate", "--cellcache", os.Args[0], "--topology", saved(t, islands), "--set", "links.vpn=wired"}
	assert.Equal(t, 2, execute(t.Context(), args, &stdout, &stderr))
	assert.Contains(t, stderr.String(), "wires cannot be emulated")
}
