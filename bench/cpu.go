//go:build linux

package main

import (
	"time"

	"golang.org/x/sys/unix"
)

// Processor time, unlike the clock's, leaves out what else the machine is doing.

// threadTime is of use to a goroutine that is locked to its thread.
func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // fails only for an unknown clock
	return time.Duration(now.Nano())
}

// processTime includes the child processes that have ended.
func processTime() (total time.Duration) {
	for _, who := range []int{unix.RUSAGE_SELF, unix.RUSAGE_CHILDREN} {
		var usage unix.Rusage
		_ = unix.Getrusage(who, &usage) // fails only for an unknown who
		total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	return total
}
