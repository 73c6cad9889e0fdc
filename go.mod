module github.com/cellcache/cellcache

go 1.26.0
