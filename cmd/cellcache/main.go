// Command cellcache is the daemon and its client commands.
package main

import "github.com/cellcache/cellcache/internal/daemon/cli"

// version is set by the linker in a release.
var version string

func main() { cli.Main(version) }
