package state

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cellcache/cellcache/psmw"
)

const nodeTable Table = "node"

var (
	idKey     = []byte("id")
	formerKey = []byte("former")
	stampKey  = []byte("stamp")
)

// maxFormer is how many ids a file remembers beside the present one. Only a copy of the file makes a node change its id.
const maxFormer = 8

const idSize = 4

// Identity returns the node's id. The first call for a file draws one and saves it.
func (f *File) Identity() (id psmw.ID, err error) {
	err = f.View(func(tx *Tx) error {
		switch raw := tx.Get(nodeTable, idKey); len(raw) {
		case 0:
		case idSize:
			id = psmw.ID(binary.BigEndian.Uint32(raw))
		default:
			return errors.New("malformed node id")
		}
		return nil
	})
	if err != nil || id != 0 {
		return id, err
	}
	id = psmw.ID(1 + rand.Uint32N(math.MaxUint32))
	return id, f.SetIdentity(id)
}

// SetIdentity saves the node's id, and remembers the one that it replaces.
func (f *File) SetIdentity(id psmw.ID) error {
	return f.Update(func(tx *Tx) error {
		next, old := binary.BigEndian.AppendUint32(nil, uint32(id)), tx.Get(nodeTable, idKey)
		if old != nil && !bytes.Equal(old, next) {
			former := slices.Concat(old, tx.Get(nodeTable, formerKey))
			if err := tx.Put(nodeTable, formerKey, former[:min(len(former), maxFormer*idSize)]); err != nil {
				return err
			}
		}
		return tx.Put(nodeTable, idKey, next)
	})
}

// formerIDs are those that the node has given up, latest first.
func (tx *Tx) formerIDs() (ids []psmw.ID) {
	for raw := tx.Get(nodeTable, formerKey); len(raw) >= idSize; raw = raw[idSize:] {
		ids = append(ids, psmw.ID(binary.BigEndian.Uint32(raw)))
	}
	return ids
}
