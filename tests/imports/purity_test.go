package imports_test

import (
	"go/ast"
	"path"
	"regexp"
	"strings"
)

// Protocol code runs as callbacks on a loop, which is its only source of time
// and randomness. So does whatever it imports from internal/base.
var (
	protocol    = []string{"consistenthash", "psmw", "internal/bulk", "internal/census", "clustercache", "pubsub", "precache", "spatial", "internal/node/stack"}
	notProtocol = []string{"spatial/source"}
)

var bannedImports = []string{
	"os", "net", "syscall", "io/fs", "io/ioutil", "runtime", "crypto/rand", "hash/maphash", "sync/atomic",
	"golang.org/x/net", "golang.org/x/sync", "golang.org/x/sys",
}

// bannedNames are the parts of other packages that wait, print, or read the
// system's clock or a global random source.
var bannedNames = regexp.MustCompile(`^(` + strings.Join([]string{
	`time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)`,
	`context\.(WithTimeout|WithDeadline|AfterFunc).*`,
	`sync\.(Mutex|RWMutex|WaitGroup|Cond|NewCond|Map)`,
	`math/rand(/v2)?\.(N|Int.*|Uint.*|Float.*|ExpFloat64|NormFloat64|Perm|Shuffle|Read|Seed)`,
	`(fmt|log)\.(Print|Scan|Fatal).*`,
}, "|") + `)$`)

func purityFaults(files []file) (faults []string) {
	pure := protocolPackages(files)
	for _, f := range files {
		if pure[f.pkg] {
			for _, fault := range impurities(f.syntax) {
				faults = append(faults, f.name+": protocol code "+fault)
			}
		}
	}
	return faults
}

func protocolPackages(files []file) map[string]bool {
	pure := map[string]bool{}
	for known := -1; known < len(pure); {
		known = len(pure)
		for _, f := range files {
			if !pure[f.pkg] && (!within(f.pkg, protocol...) || within(f.pkg, notProtocol...)) {
				continue
			}
			pure[f.pkg] = true
			for _, imported := range f.ours() {
				if within(imported, base) {
					pure[imported] = true
				}
			}
		}
	}
	return pure
}

func impurities(syntax *ast.File) (found []string) {
	imports := map[string]string{} // by the name that the file uses
	for _, spec := range syntax.Imports {
		imported := importPath(spec)
		name := path.Base(strings.TrimSuffix(imported, "/v2"))
		if spec.Name != nil {
			name = spec.Name.Name
		}
		imports[name] = imported
		if within(imported, bannedImports...) {
			found = append(found, "imports "+imported)
		}
	}
	for node := range ast.Preorder(syntax) {
		switch node := node.(type) {
		case *ast.GoStmt:
			found = append(found, "starts a goroutine")
		case *ast.ChanType:
			found = append(found, "has a channel")
		case *ast.SelectorExpr:
			if pkg, ok := node.X.(*ast.Ident); ok {
				if name := imports[pkg.Name] + "." + node.Sel.Name; bannedNames.MatchString(name) {
					found = append(found, "uses "+name)
				}
			}
		}
	}
	return found
}
