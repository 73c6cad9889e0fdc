package daemon

import (
	"fmt"

	"github.com/cellcache/cellcache/spatial/source"
)

// offerFeatures puts the collections of --features in place of any earlier ones.
func (d *daemon) offerFeatures() error {
	for _, withdraw := range d.withdrawals {
		withdraw()
	}
	d.withdrawals = nil
	for _, c := range d.collections {
		withdraw, err := d.node.OfferFeatures(c)
		if err != nil {
			return fmt.Errorf("--features %s: %w", c.Name, err)
		}
		d.withdrawals = append(d.withdrawals, withdraw)
		d.log.Info("offering features", "collection", c.Name)
		for _, fault := range source.Warnings(c) {
			d.log.Warn("a map's file has a fault", "collection", c.Name, "fault", fault)
		}
	}
	return nil
}
