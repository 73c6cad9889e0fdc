package cellcache

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/internal/base/units"
	"github.com/cellcache/cellcache/internal/node/state"
	"github.com/cellcache/cellcache/radio"
)

// leastRoom is the free space under which a state folder counts as full: the state file grows in such steps.
const leastRoom = 64 << 10

// setup is what the doctor checks of a node's files.
type setup struct {
	keyFile  string
	keys     []radio.Key // that the node uses, if they are known
	open     bool
	stateDir string
}

func setupOf(c Config) setup { return setup{c.KeyFile, slices.Clone(c.Keys), c.Open, c.StateDir} }

// checkKey also returns the keys, if there are any.
func (s setup) checkKey() (findings []Finding, keys []radio.Key) {
	info, statErr := os.Stat(s.keyFile)
	once := statErr == nil && !info.Mode().IsRegular() // a pipe has been read, and would block
	switch {
	case s.open:
		return []Finding{fine(aboutKey, "there is none: the network is open, and anyone in range can read and write")}, nil
	case s.keyFile == "" && len(s.keys) == 0:
		return []Finding{fine(aboutKey, "not checked, since none is named")}, nil
	case s.keyFile == "" || once && len(s.keys) > 0:
		return []Finding{fine(aboutKey, fmt.Sprintf("the node seals with %v", s.keys[0]))}, s.keys
	}
	keys, err := readKeys(s.keyFile)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return []Finding{fault(aboutKey, err.Error()+": copy the network's key there, or make the first with `cellcache keygen`")}, nil
	case err != nil:
		return []Finding{fault(aboutKey, err.Error())}, nil
	case len(s.keys) > 0 && !slices.Equal(keys, s.keys):
		findings = append(findings, fault(aboutKey, s.keyFile+" has changed since the node read it: reload the node, as with `systemctl reload cellcache`"))
	}
	if statErr == nil && info.Mode().Perm()&0o004 != 0 {
		findings = append(findings, fault(aboutKey, fmt.Sprintf("every user can read %s: run `chmod 600 %s`", s.keyFile, shellWord(s.keyFile))))
	}
	if findings == nil {
		findings = append(findings, fine(aboutKey, fmt.Sprintf("%s is valid, and seals with %v", s.keyFile, keys[0])))
	}
	return findings, keys
}

// checkState neither opens nor locks anything, which would stand in a node's way.
func (s setup) checkState() Finding {
	if s.stateDir == "" {
		return fine(aboutState, "no folder is named, so nothing is kept over a restart")
	}
	const user = "give it to the daemon's user, or name another folder"
	dir, made, remedy := filepath.Clean(s.stateDir), "can be written", user
	info, err := os.Stat(dir)
	for errors.Is(err, fs.ErrNotExist) && dir != filepath.Dir(dir) {
		dir, made, remedy = filepath.Dir(dir), "can be made", "make "+s.stateDir+" and "+user
		info, err = os.Stat(dir)
	}
	switch {
	case err != nil:
		return fault(aboutState, err.Error())
	case !info.IsDir():
		return fault(aboutState, dir+" is not a folder")
	}
	if err := unix.Access(dir, unix.W_OK|unix.X_OK); errors.Is(err, unix.EROFS) {
		return fault(aboutState, dir+" is on a read-only file system: name another folder")
	} else if err != nil {
		return fault(aboutState, fmt.Sprintf("%s cannot be written (%v): %s", dir, err, remedy))
	}
	file := filepath.Join(s.stateDir, state.FileName)
	if err := unix.Access(file, unix.R_OK|unix.W_OK); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fault(aboutState, fmt.Sprintf("%s cannot be written (%v): %s", file, err, user))
	}
	var disk unix.Statfs_t
	if err := unix.Statfs(dir, &disk); err != nil || disk.Blocks == 0 { // ramfs tells no size
		return fine(aboutState, s.stateDir+" "+made)
	}
	free := int64(disk.Bavail) * int64(disk.Bsize) //nolint:unconvert // the types differ between machines
	if free < leastRoom {
		return fault(aboutState, fmt.Sprintf("the file system of %s is full, with %s free: make room, or name another folder", dir, units.Bytes.Round(free)))
	}
	return fine(aboutState, fmt.Sprintf("%s %s, with %s free", s.stateDir, made, units.Bytes.Round(free)))
}

// shellWord quotes a path if a shell would not take it as it is.
func shellWord(path string) string {
	if strconv.CanBackquote(path) && !strings.ContainsAny(path, " \t\"'\\$&|;<>()[]{}*?!#~") {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
