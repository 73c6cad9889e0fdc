package ns3bridge

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"time"
)

// never is the time of an event that is not scheduled.
const never = time.Duration(math.MaxInt64)

// exitPatience is how long the air may take to write its capture and end.
const exitPatience = 5 * time.Second

// A process is the running air. Its clock lags behind the caller's while it has
// nothing to do, and commands wait in a buffer until it must run.
type process struct {
	// next is when the air's next event is due.
	next time.Duration

	cmd      *exec.Cmd
	in, out  *os.File
	commands []byte
	reports  *bufio.Reader

	ended     chan struct{}
	exit      error   // valid once ended
	complaint excerpt // likewise
}

// start runs the air, and waits until it has built its stations.
func start(cmd *exec.Cmd) (*process, error) {
	theirIn, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirIn.Close()
	out, theirOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	p := &process{cmd: cmd, in: in, out: out, reports: bufio.NewReader(out), ended: make(chan struct{})}
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = theirIn, theirOut, &p.complaint
	if err := errors.Join(p.cmd.Start(), theirOut.Close()); err != nil {
		return nil, errors.Join(fmt.Errorf("starting ns-3: %w", err), in.Close(), out.Close())
	}
	go func() {
		p.exit = p.cmd.Wait()
		close(p.ended)
	}()
	if _, err := p.run(0, func(message) {}); err != nil {
		return nil, err
	}
	return p, nil
}

// command queues a command, which takes effect at its time.
func (p *process) command(m message) {
	p.commands = m.append(p.commands)
	p.next = min(p.next, m.at)
}

// run simulates until limit or until a frame is heard, passes on the reports,
// and returns the time at which the air has paused.
func (p *process) run(limit time.Duration, report func(message)) (time.Duration, error) {
	_, err := p.in.Write(message{kind: kindRun, at: limit}.append(p.commands))
	p.commands, p.next = p.commands[:0], never
	for err == nil {
		var m message
		switch m, err = readMessage(p.reports); {
		case err != nil:
		case m.kind != kindPaused:
			report(m)
		case m.x < 0:
			return m.at, nil
		default:
			p.next = min(p.next, m.at+time.Duration(m.x))
			return m.at, nil
		}
	}
	return 0, p.failure()
}

// check returns an error if the air has ended.
func (p *process) check() error {
	select {
	case <-p.ended:
		return p.failure()
	default:
		return nil
	}
}

func (p *process) failure() error {
	if err := p.stop(); err != nil {
		return err
	}
	return errors.New("ns-3 has ended")
}

// stop ends the air, if need be by force. It may be called again.
func (p *process) stop() error {
	_ = p.in.Close()
	select {
	case <-p.ended:
	case <-time.After(exitPatience):
		_ = p.cmd.Process.Kill()
		<-p.ended
	}
	_ = p.out.Close()
	switch complaint := p.complaint.String(); {
	case p.exit == nil:
		return nil
	case complaint == "":
		return fmt.Errorf("ns-3 failed: %w", p.exit)
	default:
		return fmt.Errorf("ns-3 failed: %w: %s", p.exit, complaint)
	}
}
