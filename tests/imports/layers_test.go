package imports_test

import (
	"fmt"
	"slices"
)

const (
	base    = "internal/base"
	testKit = "internal/testkit"
)

// layers run from the bottom up. A package imports from its own folder here, and
// from the layers below.
var layers = [][]string{
	{base},
	{"gea"},
	{"consistenthash"},
	{"radio"},
	{"psmw"},
	{"internal/bulk", "internal/census"},
	{"clustercache"},
	{"pubsub"},
	{"precache", "spatial"},
	{"internal/node"},
	{"."},
	{"internal/daemon", "internal/sim"},
	{"sim", "ns3bridge"},
	{testKit},
	{"cmd/cellcache", "cmd/node", "cmd/cellsim", "examples", "packaging", "tests"},
}

// The two programs share only what lies below both.
var (
	daemonSide    = []string{"internal/daemon", "cmd/cellcache", "cmd/node"}
	simulatorSide = []string{"internal/sim", "sim", "ns3bridge", "cmd/cellsim"}
)

// place returns a package's layer and its folder there, or -1.
func place(pkg string) (layer int, folder string) {
	for layer, folders := range layers {
		if i := slices.IndexFunc(folders, func(folder string) bool { return within(pkg, folder) }); i >= 0 {
			return layer, folders[i]
		}
	}
	return -1, ""
}

func layerFaults(files []file) (faults []string) {
	for _, f := range files {
		if layer, _ := place(f.pkg); layer < 0 {
			faults = append(faults, f.name+" is in no layer")
			continue
		}
		for _, imported := range f.ours() {
			if why := objection(f.pkg, imported); why != "" {
				faults = append(faults, fmt.Sprintf("%s imports %s, which is %s", f.name, imported, why))
			}
		}
	}
	return faults
}

// objection says why one package must not import another, or is empty.
func objection(from, to string) string {
	fromLayer, fromFolder := place(from)
	toLayer, toFolder := place(to)
	switch {
	case fromFolder == toFolder:
		return ""
	case toFolder == testKit && fromFolder != "tests":
		return "only for tests"
	case toLayer >= fromLayer:
		return "not below it"
	case within(from, daemonSide...) && within(to, simulatorSide...), within(from, simulatorSide...) && within(to, daemonSide...):
		return "of the other program"
	}
	return ""
}
