package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

const (
	// programGrace is how long a program gets to end once it is told to.
	programGrace = 2 * time.Second
	// endPoll is how often endProcesses looks whether any is left.
	endPoll = 20 * time.Millisecond

	// leaderEnv tells the copy that inSession starts that it is the copy.
	leaderEnv = "CELLCACHE_SESSION_LEADER"
)

// errReported is a failure whose cause is on standard error already.
var errReported = errors.New("reported")

// inSession does work so that no process which it starts outlives the command.
//
// A process that is killed cannot clean up, and the kernel's parent-death signal
// does not reach grandchildren. So the command runs itself again as the leader of
// a new session, and that copy does the work. Whichever of the two is left ends the
// session's processes. The copy's standard input is a pipe from the command, whose
// end tells it to stop.
func inSession(ctx context.Context, cmd *cobra.Command, work func(context.Context) error) error {
	if os.Getenv(leaderEnv) == "" {
		return runLeader(ctx, cmd)
	}
	_ = os.Unsetenv(leaderEnv) // a program may run a watch of its own
	defer endSession(os.Getpid())
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		stop()
	}()
	done := make(chan error, 1)
	go func() { done <- work(ctx) }()
	// work needs programGrace to end a program. Beyond that it is stuck, writing to a pipe that nobody reads.
	context.AfterFunc(ctx, func() {
		time.Sleep(2 * programGrace)
		done <- nil
	})
	return <-done
}

func runLeader(ctx context.Context, cmd *cobra.Command) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	leader := exec.Command(self, os.Args[1:]...)
	leader.Args[0] = "cellcache-hooks" // so that ps tells the two apart
	leader.Env, leader.SysProcAttr = append(os.Environ(), leaderEnv+"=1"), &syscall.SysProcAttr{Setsid: true}
	leader.Stdout, leader.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	lifeline, err := leader.StdinPipe()
	if err != nil {
		return err
	}
	if err := leader.Start(); err != nil {
		return err
	}
	defer endSession(leader.Process.Pid)
	context.AfterFunc(ctx, func() { lifeline.Close() })
	switch err := leader.Wait(); {
	case err == nil:
		return nil
	case leader.ProcessState.ExitCode() == exitError:
		return errReported
	default:
		return fmt.Errorf("the process that runs the hooks has ended: %w", err)
	}
}

func endSession(leader int) {
	endProcesses(func(p running) bool { return p.session == leader && p.id != leader })
}

// endProcesses sends SIGTERM to the chosen processes, and SIGKILL to those that are
// left after programGrace.
func endProcesses(chosen func(running) bool) {
	// persist repeats a signal while it reaches any, and reports whether it gave up.
	persist := func(signal syscall.Signal) bool {
		for began := time.Now(); signalAll(chosen, signal); time.Sleep(endPoll) {
			if time.Since(began) >= programGrace {
				return true
			}
		}
		return false
	}
	if signalAll(chosen, syscall.SIGTERM) && persist(0) { // signal 0 only looks
		persist(syscall.SIGKILL)
	}
}

// signalAll reports whether the signal reached any process.
func signalAll(chosen func(running) bool, signal syscall.Signal) (reached bool) {
	entries, _ := os.ReadDir("/proc") // without it there are none to be found
	for _, entry := range entries {
		if p, ok := readProcess(entry.Name()); ok && chosen(p) && syscall.Kill(p.id, signal) == nil {
			reached = true
		}
	}
	return reached
}

// running is a process that has not ended.
type running struct{ id, group, session int }

// readProcess reads /proc/ID/stat, which begins "id (name) state parent group session".
func readProcess(name string) (p running, ok bool) {
	var err error
	if p.id, err = strconv.Atoi(name); err != nil {
		return p, false
	}
	stat, _ := os.ReadFile("/proc/" + name + "/stat") // it may have just ended
	var (
		state  string
		parent int
	)
	_, err = fmt.Sscan(string(stat[bytes.LastIndexByte(stat, ')')+1:]), &state, &parent, &p.group, &p.session)
	return p, err == nil && state != "Z"
}
