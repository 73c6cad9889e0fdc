package demo

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"github.com/cellcache/cellcache/internal/daemon"
	"github.com/cellcache/cellcache/internal/daemon/auth"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

const invitation = `The nodes stay up until you press Ctrl-C. Each has a socket in %[2]s.
Try these in another terminal:

  %[1]s put weather sunny --socket %[3]s
  %[1]s get weather --socket %[4]s
  %[1]s list --socket %[4]s
  %[1]s status --socket %[4]s
  %[1]s nodes --socket %[4]s
  %[1]s watch --socket %[4]s
  curl --unix-socket %[4]s http://localhost/v1/keys/greeting

The status page of node %[5]d is at http://%[6]s/
`

// serve gives each node a socket, and one a status page, until ctx ends.
func (d demo) serve(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "cellcache-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	socket := func(station int) string { return filepath.Join(dir, strconv.Itoa(station)) }
	for station, node := range d.nodes {
		if node == nil {
			continue
		}
		listener, err := daemon.ListenUnix(socket(station))
		if err != nil {
			return err
		}
		defer httpapi.New(node).Serve(listener, slog.Default())()
	}
	page, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer httpapi.New(d.nodes[right]).ServeGuarded(page, new(auth.Tokens), slog.Default())()
	fmt.Fprintf(d.out, invitation, program(), dir, socket(left), socket(right), right, page.Addr())
	<-ctx.Done()
	return nil
}

// program is how to call this executable from any folder, even under `go run`.
func program() string {
	const name = "cellcache"
	self, err := os.Executable()
	if installed, _ := exec.LookPath(name); err != nil || installed == self {
		return name
	}
	return self
}
