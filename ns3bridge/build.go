package ns3bridge

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

//go:embed air/air.cc
var source []byte

// modules are the parts of ns-3 that the air links to.
var modules = []string{"wifi", "propagation", "mobility", "network", "core"}

const installHint = "on Debian or Ubuntu, run: sudo apt-get install g++ ns3 libns3-dev"

// A toolchain is a compiler and an ns-3 for it.
type toolchain struct {
	compiler  string
	flags     []string
	libraries []string
}

// program returns the path of the air, built for the ns-3 in dir, or for the
// system's if dir is empty.
func program(dir string) (string, error) {
	tools, err := findToolchain(dir)
	if err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no place for the compiled air: %w", err)
	}
	id, err := tools.fingerprint()
	if err != nil {
		return "", err
	}
	path := filepath.Join(cache, "cellcache", "ns3-air-"+id)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	return path, tools.compile(path)
}

func findToolchain(dir string) (toolchain, error) {
	name := cmp.Or(os.Getenv("CXX"), "g++")
	compiler, err := exec.LookPath(name)
	if err != nil {
		return toolchain{}, fmt.Errorf("ns-3 needs the C++ compiler %s, which is missing; %s", name, installHint)
	}
	tools := toolchain{compiler: compiler, flags: []string{"-std=c++20", "-O2"}}
	if dir == "" {
		err = tools.useSystem()
	} else {
		err = tools.useBuild(dir)
	}
	return tools, err
}

// useSystem asks the compiler for the libraries. Debian's pkg-config files are
// no help, since they name libraries that its packages do not bring.
func (t *toolchain) useSystem() error {
	for _, module := range modules {
		out, err := exec.Command(t.compiler, "-print-file-name=libns3-"+module+".so").Output()
		if err != nil {
			return fmt.Errorf("running %s: %w", t.compiler, err)
		}
		library := strings.TrimSpace(string(out))
		if !filepath.IsAbs(library) {
			return fmt.Errorf("ns-3 is not installed; %s", installHint)
		}
		t.libraries = append(t.libraries, library)
	}
	return nil
}

// useBuild finds the libraries in a source tree or under a prefix. Their names
// hold the version and the build profile, as in libns3.37-wifi-optimized.so.
func (t *toolchain) useBuild(dir string) error {
	root, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	for _, lib := range []string{"build/lib", "lib", "lib64"} {
		lib = filepath.Join(root, lib)
		name := findWifiLibrary(lib)
		if name == "" {
			continue
		}
		for _, module := range modules {
			t.libraries = append(t.libraries, filepath.Join(lib, strings.Replace(name, "wifi", module, 1)))
		}
		t.flags = append(t.flags, "-I", filepath.Join(lib, "..", "include"), "-Xlinker", "-rpath="+lib)
		return nil
	}
	return fmt.Errorf("no build of ns-3 in %s: neither build/lib nor lib holds a shared library of its wifi module", dir)
}

func findWifiLibrary(dir string) string {
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		if ok, _ := filepath.Match("libns3*-wifi*.so", file.Name()); ok && !strings.Contains(file.Name(), "-test") {
			return file.Name()
		}
	}
	return ""
}

// fingerprint changes whenever the air must be compiled again.
func (t *toolchain) fingerprint() (string, error) {
	hash := sha256.New()
	fmt.Fprintf(hash, "%s%q", source, t.flags)
	for _, path := range append([]string{t.compiler}, t.libraries...) {
		info, err := os.Stat(path)
		if err != nil {
			return "", fmt.Errorf("ns-3 is incomplete: %w", err)
		}
		fmt.Fprintln(hash, path, info.Size(), info.ModTime().UnixNano())
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil)), nil
}

// compile builds the air in a folder of its own and then moves it to path, so
// that simultaneous runs never see half a program.
func (t *toolchain) compile(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return fmt.Errorf("no place for the compiled air: %w", err)
	}
	work, err := os.MkdirTemp(filepath.Dir(path), "compile-")
	if err != nil {
		return fmt.Errorf("no place for the compiled air: %w", err)
	}
	defer os.RemoveAll(work)

	built := filepath.Join(work, "air")
	cmd := exec.Command(t.compiler, t.flags...)
	cmd.Args = append(cmd.Args, "-o", built, "-x", "c++", "-", "-x", "none")
	cmd.Args = append(cmd.Args, t.libraries...)
	var complaint excerpt
	cmd.Stdin, cmd.Stderr = bytes.NewReader(source), &complaint
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("compiling the air, which is written for ns-3.37: %w\n%s", err, &complaint)
	}
	return os.Rename(built, path)
}

// An excerpt keeps the start of a program's messages.
type excerpt struct{ text []byte }

func (e *excerpt) Write(p []byte) (int, error) {
	const limit = 2000
	e.text = append(e.text, p[:min(len(p), limit-len(e.text))]...)
	return len(p), nil
}

func (e *excerpt) String() string { return strings.TrimSpace(string(e.text)) }
