package daemon

import (
	"errors"
	"fmt"
	"os"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/auth"
	"github.com/cellcache/cellcache/internal/daemon/config"
	"github.com/cellcache/cellcache/spatial"
)

// prepared is settings in the form that the parts of the daemon take.
type prepared struct {
	settings    *config.Settings
	node        cellcache.Config
	collections []spatial.Collection
	tokens      []auth.Token
}

// prepare changes nothing in the daemon.
func (d *daemon) prepare(s *config.Settings) (p prepared, err error) {
	p.settings = s
	p.node = cellcache.Config{
		Name:       s.Name,
		Interfaces: s.Interfaces,
		KeyFile:    s.KeyFile,
		Open:       s.Open,
		StateDir:   s.StateDir,
		MaxMemory:  s.MaxMemory,
		BitRate:    s.BitRate,
		AirShare:   s.AirShare,
		Classic:    s.Profile == "classic",
		Eviction:   s.Maps.Eviction(),
		Log:        d.log,

		OutliveDisk: true, // the mesh needs its relays

		Rules:          s.Rules,
		PrefetchBudget: s.PrefetchBudget,
	}
	if p.node.Origins, err = s.OriginsByNamespace(); err != nil {
		return p, err
	}
	if d.Radio != nil {
		p.node.Interfaces, p.node.Radio = nil, d.Radio
	}
	if p.tokens, err = auth.Load(s.TokenFile); err != nil {
		return p, fmt.Errorf("tokens: %w", err)
	}
	if p.collections, err = s.Maps.Open(); err != nil {
		return p, err
	}
	for _, path := range []string{s.KeyFile, s.TokenFile} {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o004 != 0 {
			d.log.Warn("every user can read this secret; chmod 600 it", "file", path)
		}
	}
	return p, errors.Join(p.checkExposure("http", s.HTTP), p.checkExposure("resp", s.RESP))
}

// checkExposure refuses a listener beyond loopback that has no token.
func (p prepared) checkExposure(flag, address string) error {
	if address != "" && !auth.Loopback(address) && len(p.tokens) == 0 {
		return fmt.Errorf("--%s %s is reachable from other machines, so it needs a token: give --token-file or set %s", flag, address, auth.Env)
	}
	return nil
}

// adopt puts in force what is not the node's. It cannot fail.
func (d *daemon) adopt(p prepared) {
	d.settings, d.collections = p.settings, p.collections
	d.level.Set(p.settings.LogLevel)
	d.tokens.Set(p.tokens)
	limitMemory(d.idleMemory, p.settings.MaxMemory)
}
