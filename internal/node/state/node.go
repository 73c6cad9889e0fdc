package state

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	bolt "go.etcd.io/bbolt"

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
func (f *File) Identity() (psmw.ID, error) {
	id, err := f.readID()
	if err != nil || id != 0 {
		return id, err
	}
	id = drawID()
	return id, f.SetIdentity(id)
}

func drawID() psmw.ID { return psmw.ID(1 + rand.Uint32N(math.MaxUint32)) }

// readID makes the id in the file the node's. It is zero if there is none.
func (f *File) readID() (id psmw.ID, err error) {
	err = f.use(func() (err error) {
		id, err = f.storedID()
		f.id, f.savedID = id, id
		return err
	})
	return id, err
}

func (f *File) storedID() (id psmw.ID, err error) {
	err = f.db.View(func(btx *bolt.Tx) error {
		switch raw := (&Tx{bolt: btx}).Get(nodeTable, idKey); len(raw) {
		case 0:
		case idSize:
			id = psmw.ID(binary.BigEndian.Uint32(raw))
		default:
			return errors.New("malformed node id")
		}
		return nil
	})
	return id, err
}

// SetIdentity saves the node's id. If that fails, a [Saver] tries again.
func (f *File) SetIdentity(id psmw.ID) error {
	f.mu.Lock()
	f.id = id
	f.mu.Unlock()
	return f.saveID()
}

func (f *File) saveID() error {
	return f.use(func() (err error) {
		if f.id != f.savedID {
			err = f.update(func(tx *Tx) error { return tx.putID(f.id) })
		}
		if err == nil {
			f.savedID = f.id
		}
		return err
	})
}

// putID also remembers the id that it replaces.
func (tx *Tx) putID(id psmw.ID) error {
	next, old := binary.BigEndian.AppendUint32(nil, uint32(id)), tx.Get(nodeTable, idKey)
	if old != nil && !bytes.Equal(old, next) {
		former := slices.Concat(old, tx.Get(nodeTable, formerKey))
		if err := tx.Put(nodeTable, formerKey, former[:min(len(former), maxFormer*idSize)]); err != nil {
			return err
		}
	}
	return tx.Put(nodeTable, idKey, next)
}

// formerIDs are those that the node has given up, latest first.
func (tx *Tx) formerIDs() (ids []psmw.ID) {
	for raw := tx.Get(nodeTable, formerKey); len(raw) >= idSize; raw = raw[idSize:] {
		ids = append(ids, psmw.ID(binary.BigEndian.Uint32(raw)))
	}
	return ids
}
