package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cellcache/cellcache"
)

// readAll reads a value to its end.
func readAll(r io.Reader) ([]byte, error) {
	value, err := io.ReadAll(io.LimitReader(r, cellcache.MaxValue+1))
	if len(value) > cellcache.MaxValue {
		return nil, fmt.Errorf("%w: the limit is %d bytes", cellcache.ErrTooLarge, cellcache.MaxValue)
	}
	return value, err
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return readAll(f)
}

// replaceFile gives a file new content at once, or leaves it as it was. What is
// not a plain file, such as a device or a link, is written through.
func replaceFile(path string, content []byte) error {
	old, err := os.Lstat(path)
	if err == nil && !old.Mode().IsRegular() {
		return os.WriteFile(path, content, 0o666)
	}
	mode := fs.FileMode(0o666)
	if err == nil {
		mode = old.Mode().Perm()
	}
	temp := filepath.Join(filepath.Dir(path), ".cellcache-"+rand.Text())
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(temp)
	_, err = f.Write(content)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return os.Rename(temp, path)
}
