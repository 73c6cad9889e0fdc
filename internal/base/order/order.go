// Package order sorts as package slices does, with less code in the program. That one
// is compiled anew for each shape of element, at some 15 kB each, and a router has
// little flash. Slices of pointers or strings share a copy, and gain nothing here.
package order

import "sort"

// Sort sorts s by compare, and keeps equal elements in their order.
func Sort[E any](s []E, compare func(a, b E) int) {
	sort.SliceStable(s, func(i, j int) bool { return compare(s[i], s[j]) < 0 })
}
