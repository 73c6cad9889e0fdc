package netif

import (
	"net"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestTheKernelIsAskedWithLittleGarbage(t *testing.T) {
	var in Inspector
	for _, name := range []string{"absent0", strings.Repeat("long", 20)} {
		report, err := in.Inspect(name)
		require.NoError(t, err)
		assert.Zero(t, report, name)
	}
	family, err := in.findFamily("nlctrl")
	require.NoError(t, err)
	assert.EqualValues(t, unix.GENL_ID_CTRL, family)

	loopback, err := net.InterfaceByIndex(1)
	require.NoError(t, err)
	var before, after runtime.MemStats
	const looks = 100
	runtime.ReadMemStats(&before)
	for range looks {
		report, err := in.Inspect(loopback.Name)
		require.NoError(t, err)
		require.NotEmpty(t, report.Kind)
		require.Empty(t, report.Faults)
	}
	runtime.ReadMemStats(&after)
	assert.Less(t, (after.TotalAlloc-before.TotalAlloc)/looks, uint64(16<<10))
}
