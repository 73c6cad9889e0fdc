// Package config holds the daemon's settings. Each is a flag of `cellcache run`
// and, under the same name, a key of its YAML file.
//
// A new setting is a field of [Settings] and a line in flags. The file, the help
// text and the check for settings that need a restart all follow from that.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

// Settings are what a daemon runs with.
type Settings struct {
	File       string
	Name       string
	Interfaces []string
	KeyFile    string
	Open       bool
	Socket     string
	StateDir   string
	HTTP       string
	RESP       string
	TokenFile  string
	MaxWatches int
	MaxMemory  int64
	BitRate    int
	AirShare   float64
	Profile    string
	LogLevel   slog.Level
	Maps       Maps

	Origins        []string // NAMESPACE=URL
	PrefetchBudget int64
	Rules          []cellcache.Rule // only from the file
}

// reloadable are the settings that a running daemon can change.
var reloadable = []string{"name", "key-file", "token-file", "max-memory", "bit-rate", "air-share", "log-level",
	"features", "parcel-size", "parcel-ttl", "placement", "query-mode", "max-features", "eviction", "focus", "prefetch-budget"}

func defaults() *Settings {
	return &Settings{
		MaxMemory: cellcache.DefaultMaxMemory, BitRate: cellcache.DefaultBitRate, AirShare: 1, Profile: "default",
		Maps: defaultMaps(), PrefetchBudget: cellcache.DefaultPrefetchBudget, MaxWatches: httpapi.DefaultMaxWatches,
	}
}

// flags returns a view of s: setting a flag sets the field.
func (s *Settings) flags() *pflag.FlagSet {
	f := pflag.NewFlagSet("run", pflag.ContinueOnError)
	f.SortFlags = false
	f.Var(list(&s.Interfaces, checkInterface), "iface", "use the network interface `NAME`; repeat for several")
	f.Var(path(&s.KeyFile), "key-file", "read the network keys from `FILE`, one a line; the first one seals")
	f.VarPF(onOff(&s.Open), "open", "", "run without a key: anyone in range can read and write").NoOptDefVal = "true"
	f.Var(checked(&s.Name, "name", census.CheckName), "name", "call this node `NAME`, for people (default the host name)")
	f.Var(path(&s.File), "config", "read settings from the YAML `FILE`; flags win over it")
	f.Var(path(&s.Socket), "socket", "serve clients on the Unix socket `PATH` (default $"+SocketEnv+" or "+systemSocket+")")
	f.Var(path(&s.StateDir), "state-dir", "keep the node's id, lines, outbox and rules in `DIR`, so that they survive a restart")
	f.Var(address(&s.HTTP), "http", "also serve HTTP on `ADDR`, such as 127.0.0.1:8080; beyond loopback it needs a token")
	f.Var(address(&s.RESP), "resp", "also serve Redis clients on `ADDR`, such as 127.0.0.1:6379; beyond loopback it needs a token")
	f.Var(path(&s.TokenFile), "token-file", "read the tokens for TCP clients from `FILE`, one a line")
	f.Var(count(&s.MaxWatches, maxWatches), "max-watches", "serve up to `N` watches and subscriptions at once, on the socket and --http together")
	f.Var(list(&s.Origins, checkOrigin), "origin", "be an uplink: `NAMESPACE=URL` has the key NAMESPACE/a.txt stand for URL/a.txt; repeat for several")
	f.Var(budget(&s.PrefetchBudget), "prefetch-budget", "as an uplink, fetch at most `SIZE` ahead in any hour, or off")
	f.Var(size(&s.MaxMemory), "max-memory", "limit the store to `SIZE`")
	f.Var(bitRate(&s.BitRate), "bit-rate", "the `RATE` at which the radio sends multicast")
	f.Var(share(&s.AirShare), "air-share", "the `SHARE` of airtime that the cache may take, such as 0.25 or 25%")
	f.Var(choice(&s.Profile, "default", "classic"), "profile", "protocol parameters: `NAME` is default, or classic for the published design")
	f.Var(level(&s.LogLevel), "log-level", "log from `LEVEL` up: debug, info, warn or error")
	s.Maps.flags(f)
	return f
}

// Flags returns the flags to parse the command line with, for [Load].
func Flags() *pflag.FlagSet { return defaults().flags() }

// Load returns the defaults, overlaid with the file that --config names, and
// then with the flags that were given.
func Load(commandLine *pflag.FlagSet) (*Settings, error) {
	s, err := Overlay(commandLine)
	if s == nil {
		return nil, err
	}
	return s, errors.Join(err, s.check())
}

// Overlay is [Load] for a command that has only some of the flags, and needs no complete settings.
func Overlay(commandLine *pflag.FlagSet) (*Settings, error) {
	s := defaults()
	flags := s.flags()
	if file := commandLine.Lookup("config").Value.String(); file != "" {
		if err := readFile(file, flags, &s.Rules); err != nil {
			return nil, err
		}
	}
	var err error
	flags.VisitAll(func(f *pflag.Flag) {
		if given := commandLine.Lookup(f.Name); given != nil && given.Changed {
			err = errors.Join(err, assign(f, values(given)))
		}
	})
	if s.Socket == "" {
		s.Socket = daemonSocket()
	}
	return s, err
}

func (s *Settings) check() error {
	switch {
	case len(s.Interfaces) == 0:
		return errors.New("no interface: name one with --iface, such as --iface wlan0")
	case s.KeyFile == "" && !s.Open:
		return errors.New("no network key: make one with `cellcache keygen` and give --key-file, or give --open to let anyone in range read and write")
	case s.KeyFile != "" && s.Open:
		return errors.New("both --key-file and --open are set: choose one")
	}
	return nil
}

// Reload returns the settings that a daemon running with s can move to: next,
// but for those that need a restart. It names the ones that it held back.
func (s *Settings) Reload(next *Settings) (merged *Settings, held []string, err error) {
	if s.Open != next.Open {
		return nil, nil, errors.New("changing between key-file and open needs a restart")
	}
	merged = new(*s)
	merged.Rules = next.Rules
	wanted := next.flags()
	merged.flags().VisitAll(func(f *pflag.Flag) {
		switch want := values(wanted.Lookup(f.Name)); {
		case slices.Equal(values(f), want):
		case slices.Contains(reloadable, f.Name):
			err = errors.Join(err, assign(f, want))
		default:
			held = append(held, f.Name)
		}
	})
	return merged, held, err
}

func values(f *pflag.Flag) []string {
	if list, ok := f.Value.(pflag.SliceValue); ok {
		return list.GetSlice()
	}
	return []string{f.Value.String()}
}

// assign replaces the value of a flag.
func assign(f *pflag.Flag, values []string) error {
	if list, ok := f.Value.(pflag.SliceValue); ok {
		return list.Replace(values)
	}
	if len(values) != 1 {
		return fmt.Errorf("takes one value, not %d", len(values))
	}
	return f.Value.Set(values[0])
}
