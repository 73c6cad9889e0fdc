package cellcache

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/node/state"
	"github.com/cellcache/cellcache/precache"
)

// disk is a node's state directory. The zero value stands for none, and does nothing.
type disk struct {
	file  *state.File
	found state.Contents // its lines and records only until they are restored
	saver *state.Saver
	shelf *state.Shelf // the outbox and the rules
}

const precacheTable state.Table = "precache"

// openDisk does all the reading, so that none is left for the loop.
func openDisk(c Config) (d disk, err error) {
	switch {
	case c.StateDir == "":
	case c.OutliveDisk:
		d.file, d.found, err = state.StartAnyway(c.StateDir, precacheTable, c.Log)
	default:
		d.file, d.found, err = state.Start(c.StateDir, precacheTable, c.Log)
	}
	return d, err
}

// restore runs on the loop, before any frame is heard.
func (d *disk) restore(loop *gea.Real, node *stack.Node) {
	if d.file != nil {
		rewrite := func() error { return d.shelf.Rewrite(node.Precache.Records) }
		d.saver, d.found.Lines = d.found.Lines.Restore(loop, node.Cache, rewrite), nil
	}
}

// records returns where the outbox and the rules are kept, and what is there.
func (d *disk) records(loop *gea.Real) (_ precache.Storage, saved map[string][]byte) {
	if d.file == nil {
		return nil, nil
	}
	d.shelf, saved, d.found.Records = d.file.Shelf(precacheTable, loop.Do), d.found.Records, nil
	return d.shelf, saved
}

func (d *disk) describe(s *Status) {
	if d.file != nil {
		s.Warnings = append(s.Warnings, d.file.Warnings()...)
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
	if d.shelf != nil {
		d.shelf.Close()
	}
	if d.file != nil {
		err = errors.Join(err, d.file.Close())
	}
	return err
}
