package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

// A hook is the program of `watch --exec`.
type hook struct {
	program string
	args    []string
	limit   time.Duration // of one run; zero is none
}

// follow runs the hook for each change that watch reports, until ctx ends.
func (h hook) follow(ctx context.Context, cmd *cobra.Command, watch func(context.Context, func(httpapi.Change) error) error) error {
	if _, err := exec.LookPath(h.program); err != nil {
		return fmt.Errorf("--exec takes one program, with its arguments after --: %w", err)
	}
	return inSession(ctx, cmd, func(ctx context.Context) error {
		return watch(ctx, func(c httpapi.Change) error {
			if err := h.run(ctx, cmd, c); err != nil && ctx.Err() == nil {
				cmd.PrintErrf("cellcache: %s failed on %q: %v\n", h.program, cmp.Or(c.Key, eventOf(c)), err)
			}
			return ctx.Err()
		})
	})
}

// run keeps key and value out of the arguments, where a key could pass for an
// option. Each run is a process group, so that its children end with it if it is cut short.
func (h hook) run(ctx context.Context, cmd *cobra.Command, c httpapi.Change) error {
	if h.limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, h.limit, fmt.Errorf("it was ended after the --exec-timeout of %v", h.limit))
		defer cancel()
	}
	child := exec.CommandContext(ctx, h.program, h.args...)
	child.Env = append(os.Environ(), "CELLCACHE_EVENT="+eventOf(c), "CELLCACHE_KEY="+c.Key)
	child.Stdin, child.Stdout, child.Stderr = bytes.NewReader(c.Value), cmd.OutOrStdout(), cmd.ErrOrStderr()
	child.SysProcAttr, child.WaitDelay = &syscall.SysProcAttr{Setpgid: true}, programGrace
	child.Cancel = func() error {
		endProcesses(func(p running) bool { return p.group == child.Process.Pid })
		return nil
	}
	switch err := child.Run(); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay): // it has succeeded, and left its unread input to a child
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	default:
		return err
	}
}
