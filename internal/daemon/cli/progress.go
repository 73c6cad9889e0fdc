package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/cellcache/cellcache/internal/daemon/client"
)

// progressEvery is also the time in which a command may finish without showing any.
const progressEvery = 250 * time.Millisecond

// showProgress keeps one line with a stage and the elapsed time on w, if that is
// a terminal. stop erases the line.
func showProgress(ctx context.Context, w io.Writer, stage func(context.Context) string) (stop func()) {
	terminal, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(terminal.Fd())) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	var drawing sync.WaitGroup
	drawing.Go(func() {
		line, start := statusLine{terminal: terminal}, time.Now()
		defer line.erase()
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(progressEvery):
			}
			if text := stage(ctx); ctx.Err() == nil {
				line.draw(fmt.Sprintf("%s, %v", text, time.Since(start).Truncate(time.Second)))
			}
		}
	})
	return func() {
		cancel()
		drawing.Wait()
	}
}

// A statusLine overwrites itself. It takes ASCII, and needs no escape sequences.
type statusLine struct {
	terminal *os.File
	width    int // of the longest text so far
}

func (l *statusLine) draw(text string) {
	l.width = max(l.width, len(text))
	if columns, _, err := term.GetSize(int(l.terminal.Fd())); err == nil && columns > 0 {
		l.width = min(l.width, columns-1) // a line that wraps cannot be overwritten
	}
	fmt.Fprintf(l.terminal, "\r%-*.*s", l.width, l.width, text)
}

func (l *statusLine) erase() {
	if l.width > 0 {
		fmt.Fprint(l.terminal, "\r"+strings.Repeat(" ", l.width)+"\r")
	}
}

// readStage asks the daemon how much of a value has come. One of the first release cannot say.
func readStage(daemon *client.Client, key string) func(context.Context) string {
	return func(ctx context.Context) string {
		t, err := daemon.Transfer(ctx, key)
		if err != nil || t.Size == 0 {
			return "waiting for the value"
		}
		return fmt.Sprintf("received %d of %d bytes (%d%%)", t.Received, t.Size, 100*t.Received/t.Size)
	}
}

// confirmStage asks the daemon how much of a value has left it.
func confirmStage(daemon *client.Client, key string, size int) func(context.Context) string {
	return func(ctx context.Context) string {
		t, err := daemon.Transfer(ctx, key)
		if err != nil || t.PassedOn == 0 || t.PassedOn > size {
			return fmt.Sprintf("waiting until another node holds %d bytes", size)
		}
		return fmt.Sprintf("passed on %d of %d bytes (%d%%)", t.PassedOn, size, 100*t.PassedOn/size)
	}
}
