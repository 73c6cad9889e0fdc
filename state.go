package cellcache

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/state"
)

// disk is a node's state directory. The zero value stands for none, and does nothing.
type disk struct {
	file     *state.File
	id       ID
	snapshot *state.Snapshot // from openDisk until restore
	saver    *state.Saver    // from then on
}

// openDisk does all the reading, so that none is left for the loop.
func openDisk(c Config) (d disk, err error) {
	if c.StateDir == "" {
		return d, nil
	}
	if d.file, err = state.Open(c.StateDir, c.Log); err != nil {
		return disk{}, err
	}
	if d.id, err = d.file.Identity(); err == nil {
		d.snapshot, err = d.file.Load()
	}
	if err != nil {
		return disk{}, errors.Join(err, d.file.Close())
	}
	return d, nil
}

// restore runs on the loop, before any frame is heard.
func (d *disk) restore(loop *gea.Real, cache *clustercache.Cache) {
	if d.file != nil {
		d.saver, d.snapshot = d.snapshot.Restore(loop, cache), nil
	}
}

// save waits until a write to key is on disk.
func (d *disk) save(ctx context.Context, key string) error {
	if d.saver == nil {
		return nil
	}
	if err := d.saver.Save(ctx, key); err != nil {
		return fmt.Errorf("%w: %w", ErrUnsaved, err)
	}
	return nil
}

// close saves all lines, for which the loop must still run.
func (d *disk) close() (err error) {
	if d.saver != nil {
		err = d.saver.Close()
	}
	if d.file != nil {
		err = errors.Join(err, d.file.Close())
	}
	return err
}
