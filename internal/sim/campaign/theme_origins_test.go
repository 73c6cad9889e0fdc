package campaign

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/simorigin"
	"github.com/cellcache/cellcache/internal/sim/topology"
)

// undoneDelete has node 1 put an object while it is cut off, and node 0 delete it later through its own uplink.
func undoneDelete(restarts bool) (*run, *site) {
	o := newObject(siteName + "/0")
	s := &site{server: simorigin.Server{Objects: map[string][]byte{"0": []byte("A")}}, objects: []*object{o}}
	s.uplinks = map[int]*uplink{0: {link: simorigin.Link{Server: &s.server}, condition: working, wroteAt: map[string]time.Duration{}}}
	a := &author{script: script{
		graph: must(topology.Generate("line:2", topology.DefaultRange, 1)), memory: make([]int64, 2), dates: make([]time.Duration, 2),
		claimed: []string{siteName + "/"}, hooks: []hooks{s.hooks()},
	}}
	a.add(0, func(r *run) { r.startCut(deafness(0)); r.startCut(deafness(1)) })
	a.add(10*time.Second, func(r *run) { o.edit(r, 1, "B", false) })
	a.add(20*time.Second, func(r *run) { o.edit(r, 0, "", true) })
	if restarts {
		a.add(40*time.Second, func(r *run) { r.stop(0, false) })
	}
	r := newRun(1, a.script)
	r.play()
	return r, s
}

func TestAnUndoneWriteIsExcusedOnlyIfNothingWasLeftOfIt(t *testing.T) {
	r, s := undoneDelete(true)
	require.Nil(t, r.failure)
	require.Equal(t, "B", string(s.server.Objects["0"]))

	r, s = undoneDelete(false)
	require.Nil(t, r.failure)
	require.Empty(t, s.server.Objects)
	s.objects[0].checkOrigin(r, "C")
	require.NotNil(t, r.failure)
}
