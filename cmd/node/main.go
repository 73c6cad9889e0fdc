// Command node is cmd/cellcache at the path from which scripts have always built it.
package main

import "github.com/cellcache/cellcache/internal/daemon/cli"

// version is set by the linker in a release.
var version string

func main() { cli.Main(version) }
