//go:build linux

package spatial_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestDaemonsGoOnAnsweringOnceTheirProviderIsGone(t *testing.T) {
	testenv.System(t)
	t.Parallel()
	testnet.Binary(t)
	network := testnet.New(t, 4)
	network.Connect(testnet.Line)
	provider := network.Hosts[0].Daemon("--features", "places="+testnode.Places(t, 5000))
	network.Hosts[1].Daemon()
	network.Hosts[2].Daemon()
	far := network.Hosts[3].Daemon()
	ask := func(north string) (features int, err error) {
		out, err := far.CLI("features", "places", "--bbox", "105.8,21,105.809,"+north, "--type", "atm")
		return strings.Count(out, `"type":"Feature"`), err
	}
	testnet.Wait(t, testnet.Patience, func() error {
		features, err := ask("21.099")
		if features != 500 {
			err = errors.Join(err, fmt.Errorf("%d features", features))
		}
		return err
	})
	t.Logf("resident: the provider %.1f MiB, the asker %.1f MiB", float64(provider.Resident())/(1<<20), float64(far.Resident())/(1<<20))

	provider.Kill()
	features, err := ask("21.05")
	require.NoError(t, err)
	assert.Equal(t, 255, features)
	features, err = ask("21.2")
	assert.ErrorContains(t, err, "exit status 2: cellcache: the result is incomplete")
	assert.GreaterOrEqual(t, features, 500)
}

// Nine daemons in a line are at least three clusters. One end fills them, and GDAL reads at the other.
func TestThreeClustersServeGDALFromEachOthersParcelsWithoutTheSource(t *testing.T) {
	testenv.System(t)
	t.Parallel()
	ogrinfo := testenv.Program(t, "ogrinfo")
	testnet.Binary(t)
	network := testnet.New(t, 10)
	network.Connect(testnet.Line)
	provider := network.Hosts[0].Daemon("--features", "places="+testnode.Places(t, 1000), "--placement", "zones", "--parcel-size", "300m")
	var daemons []*testnet.Daemon
	for _, host := range network.Hosts[1:] {
		daemons = append(daemons, host.Daemon("--http", "127.0.0.1:8080"))
	}
	// Until three clusters hold parcels, and the second query finds all of them.
	testnet.Wait(t, 2*testnet.Patience, func() error {
		before := provider.Status().Counters["source_requests_served"]
		out, err := daemons[0].CLI("features", "places", "--bbox", "105.8,21,105.809,21.099")
		heads := 0
		for _, d := range daemons {
			if d.Status().Counters["map_orders_answered"] > 0 {
				heads++
			}
		}
		status := provider.Status()
		if strings.Count(out, `"type":"Feature"`) != 1000 || heads < 3 || status.Counters["source_requests_served"] != before {
			return errors.Join(err, fmt.Errorf("%d clusters answer, and not all from the cache", heads))
		}
		return nil
	})
	provider.Kill()
	far := daemons[len(daemons)-1]
	testnet.Wait(t, testnet.Patience, func() error { // the provider may have been a head
		out, err := far.Host.Command(ogrinfo, "-ro", "OAPIF:http://127.0.0.1:8080/v1", "places", "-spat", "105.8", "21", "105.809", "21.099").CombinedOutput()
		if found := strings.Count(string(out), "POINT ("); found != 1000 {
			return errors.Join(err, fmt.Errorf("GDAL finds %d features", found))
		}
		return nil
	})
	status := far.Status()
	assert.Equal(t, status.Counters["features_returned"], status.Counters["features_from_cache"])
	assert.Less(t, status.Features, 1000, "the reader does not hold them itself")
}
