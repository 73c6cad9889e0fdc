// Command router is the only program of a virtual machine, beside cellcache. No
// shell is to be had for its processor.
package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
	"unsafe"
)

func main() {
	for _, dir := range []string{"/dev", "/proc", "/run", "/flash"} {
		must(os.MkdirAll(dir, 0o755))
	}
	must(syscall.Mount("dev", "/dev", "devtmpfs", 0, ""))
	must(syscall.Mount("proc", "/proc", "proc", 0, ""))
	must(syscall.Mount("mtd0", "/flash", "jffs2", 0, ""))
	setFlags("eth0", syscall.IFF_UP|syscall.IFF_MULTICAST)

	daemon := start()
	question := await("get", "question")
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.Process.Pid))
	must(err)
	fmt.Println("step: resident", strings.Fields(string(status[bytes.Index(status, []byte("VmRSS:")):]))[1], "kB")
	await("put", "answer", "heard: "+question)
	await("get", "thanks")
	id := strings.Fields(await("status"))[1]
	fmt.Println("step: sealed frames went both ways")

	must(daemon.Process.Kill())
	_ = daemon.Wait()
	setFlags("eth0", 0)
	must(syscall.Unmount("/flash", 0))
	must(syscall.Mount("mtd0", "/flash", "jffs2", 0, ""))
	start()
	if await("get", "answer") == "heard: "+question && strings.Fields(await("status"))[1] == id {
		fmt.Println("step: its id and its write came back from JFFS2")
		fmt.Println("scenario passed")
	}
	must(syscall.Reboot(syscall.LINUX_REBOOT_CMD_RESTART))
}

// must ends the machine, whose kernel panics when its first process does.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

func start() *exec.Cmd {
	daemon := exec.Command("/cellcache", "run", "--iface", "eth0", "--key-file", "/key", "--state-dir", "/flash/state")
	daemon.Stderr = os.Stderr
	must(daemon.Start())
	return daemon
}

// await runs a client command until it succeeds. The test sets the limit.
func await(args ...string) string {
	for {
		if out, err := exec.Command("/cellcache", args...).Output(); err == nil {
			return string(out)
		}
		time.Sleep(time.Second)
	}
}

func setFlags(name string, flags uint16) {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_DGRAM, 0)
	must(err)
	defer syscall.Close(socket)
	request := struct {
		name  [syscall.IFNAMSIZ]byte
		flags uint16
		_     [22]byte
	}{flags: flags}
	copy(request.name[:], name)
	if _, _, errno := syscall.Syscall(syscall.SYS_IOCTL, uintptr(socket), syscall.SIOCSIFFLAGS, uintptr(unsafe.Pointer(&request))); errno != 0 {
		panic(errno)
	}
}
