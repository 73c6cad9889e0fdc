//go:build !linux

package netif

import "errors"

// An Inspector works only on Linux.
type Inspector struct{}

// Inspect fails, since this is not Linux.
func (*Inspector) Inspect(string) (Report, error) { return Report{}, errors.ErrUnsupported }
