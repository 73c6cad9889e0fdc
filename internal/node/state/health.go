package state

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"sync"
)

// health is whether a file is in step with its node. Its mutex is never held
// during I/O on the file, so a disk that hangs cannot hold up a status.
type health struct {
	log *slog.Logger

	mu       sync.Mutex
	fault    error  // the latest, until everything has been saved again
	failures int    // in all
	aside    string // a damaged file that this node has set aside
}

// note returns err, and logs it if it begins an outage.
func (h *health) note(err error) error {
	if err == nil {
		return nil
	}
	h.mu.Lock()
	first := h.fault == nil
	h.fault = err
	h.failures++
	h.mu.Unlock()
	if first {
		h.log.Warn("cannot save the state; the node runs on from memory, and tries again", "cause", err)
	}
	return err
}

func (h *health) read() (failures int, fault error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.failures, h.fault
}

// mended ends an outage, unless something has failed since read counted.
func (h *health) mended(failures int) {
	h.mu.Lock()
	over := h.failures == failures
	if over {
		h.fault = nil
	}
	h.mu.Unlock()
	if over {
		h.log.Info("the state is saved again")
	}
}

func (h *health) setAside(path string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.aside = path
}

// checkAside forgets a damaged file once somebody has removed it.
func (h *health) checkAside() {
	h.mu.Lock()
	path := h.aside
	h.mu.Unlock()
	if path == "" {
		return
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		h.setAside("")
	}
}

// Warnings says, for people, what is wrong with the file. It does no I/O.
func (f *File) Warnings() (warnings []string) {
	h := &f.health
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.fault != nil {
		warnings = append(warnings, "the state is not being saved, so a restart loses what only this node has: "+h.fault.Error())
	}
	if h.aside != "" {
		warnings = append(warnings, "the state file was damaged, and is set aside; check the disk, and remove "+h.aside)
	}
	return warnings
}
