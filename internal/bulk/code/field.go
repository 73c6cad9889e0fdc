package code

import "sync"

// polynomial is x⁸ + x⁴ + x³ + x² + 1. Modulo it, the powers of x are all bytes but zero.
const polynomial = 0x11d

// A field is the arithmetic of GF(2⁸), in which adding is exclusive or.
type field struct {
	product [256][256]uint8
	inverse [256]uint8 // of all but zero
}

// gf is made on first use, so a node that repairs no page does not pay for the tables.
var gf = sync.OnceValue(func() *field {
	var power [255]uint8
	for i, x := 0, 1; i < len(power); i++ {
		power[i] = uint8(x)
		if x <<= 1; x > 0xff {
			x ^= polynomial
		}
	}
	f := new(field)
	for i, a := range power {
		f.inverse[a] = power[(len(power)-i)%len(power)]
		for j, b := range power {
			f.product[a][b] = power[(i+j)%len(power)]
		}
	}
	return f
})

// scale multiplies each byte of b by factor.
func scale(b []byte, factor uint8) {
	times := &gf().product[factor]
	for i, x := range b {
		b[i] = times[x]
	}
}

// addScaled adds factor times b to the start of sum.
func addScaled(sum, b []byte, factor uint8) {
	times := &gf().product[factor]
	sum = sum[:len(b)]
	for i, x := range b {
		sum[i] ^= times[x]
	}
}
