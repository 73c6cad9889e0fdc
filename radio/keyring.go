package radio

import (
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/chacha20poly1305"
)

// A keyID names a key without giving it away.
type keyID [keyIDSize]byte

func (k Key) id() keyID { return keyID(derive(k, "key id")) }

// keyring holds a node's keys in their listed order.
type keyring struct {
	keys []ringKey
	ids  []byte // encoded, for the frames of a node that has several keys
	// nonce is a frame's header and then zeros. It is kept to spare allocations.
	nonce [chacha20poly1305.NonceSizeX]byte
}

type ringKey struct {
	id   keyID
	aead cipher.AEAD
	// neededUntil is how long frames are also sealed with this key, for a
	// neighbour that lacks the first.
	neededUntil time.Duration
}

// A keySet is a set of positions in a keyring.
type keySet uint8

func newKeyring(keys []Key) (*keyring, error) {
	if len(keys) == 0 {
		return nil, errors.New("no network key is given")
	}
	if len(keys) > MaxKeys {
		return nil, fmt.Errorf("%d network keys are given, and at most %d may be", len(keys), MaxKeys)
	}
	r := &keyring{}
	for _, k := range keys {
		if k == (Key{}) {
			return nil, errZeroKey
		}
		aead, err := chacha20poly1305.NewX(derive(k, "seal"))
		if err != nil {
			return nil, fmt.Errorf("use network key %v: %w", k, err)
		}
		id := k.id()
		r.keys, r.ids = append(r.keys, ringKey{id: id, aead: aead}), append(r.ids, id[:]...)
	}
	return r, nil
}

// seal appends to out the frame that has this header and body.
func (r *keyring) seal(out []byte, key int, h header, plain []byte) []byte {
	return r.keys[key].aead.Seal(h.append(out), r.nonceOf(h), plain, nil)
}

// open appends to out the body of a frame, and names the key that fits.
func (r *keyring) open(out []byte, h header, frame []byte) ([]byte, keyID, bool) {
	nonce := r.nonceOf(h)
	for _, k := range r.keys {
		if plain, err := k.aead.Open(out, nonce, frame[headerSize:], nil); err == nil {
			return plain, k.id, true
		}
	}
	return nil, keyID{}, false
}

func (r *keyring) nonceOf(h header) []byte {
	h.append(r.nonce[:0])
	return r.nonce[:]
}

// keyFor returns the first key that p is known to have, or else the first of all.
func (r *keyring) keyFor(p *peer) int {
	return max(0, slices.IndexFunc(r.keys, func(k ringKey) bool { return slices.Contains(p.keys, k.id) }))
}

// serve keeps the key that p needs in use for as long as p is present.
func (r *keyring) serve(p *peer) {
	k := &r.keys[r.keyFor(p)]
	k.neededUntil = max(k.neededUntil, p.acceptedAt+presence)
}

// inUse returns the keys that every frame is sealed with.
func (r *keyring) inUse(now time.Duration) keySet {
	set := keySet(1)
	for i, k := range r.keys {
		if now < k.neededUntil {
			set |= 1 << i
		}
	}
	return set
}
