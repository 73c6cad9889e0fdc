package daemon

import "fmt"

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
	}
	return nil
}
