package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

const progressEvery = 250 * time.Millisecond

// A progress is one line on a terminal that says how far a run has come.
type progress struct {
	out            io.Writer
	terminal       io.Writer // nil if there is none
	started, drawn time.Time
}

func newProgress(w io.Writer) *progress {
	now := time.Now()
	p := &progress{out: w, started: now, drawn: now}
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.terminal = w
	}
	return p
}

func (p *progress) show(done float64) {
	if p.terminal == nil || done < 1 && time.Since(p.drawn) < progressEvery {
		return
	}
	p.drawn = time.Now()
	p.clear()
	if done >= 1 {
		fmt.Fprint(p.terminal, "final reads")
		return
	}
	left := time.Duration(float64(time.Since(p.started)) * (1 - done) / done)
	fmt.Fprintf(p.terminal, "%3.0f%%, about %v left", 100*done, left.Round(time.Second))
}

// notice prints a line that stays, on a terminal or not.
func (p *progress) notice(text string) {
	p.clear()
	fmt.Fprintln(p.out, "cellsim:", text)
}

func (p *progress) clear() {
	if p.terminal != nil {
		fmt.Fprint(p.terminal, "\r\x1b[K")
	}
}
