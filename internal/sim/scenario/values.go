package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/cellcache/cellcache/internal/base/yamlfile"
)

// scalar takes a single value as text, so that quoting never changes its meaning.
func scalar(store func(string) error) setter {
	return func(n *yaml.Node) error {
		value := strings.TrimSpace(n.Value)
		switch {
		case n.Kind != yaml.ScalarNode:
			return errors.New("want a single value")
		case value == "" || yamlfile.IsNull(n):
			return errors.New("the value is missing")
		}
		return store(value)
	}
}

func text(p *string) setter {
	return scalar(func(value string) error {
		*p = value
		return nil
	})
}

func choice[T ~string](p *T, options ...string) setter {
	return scalar(func(value string) error {
		if !slices.Contains(options, value) {
			return fmt.Errorf("want one of %s, not %.40q", strings.Join(options, ", "), value)
		}
		*p = T(value)
		return nil
	})
}

func number(p *float64, low, high float64) setter {
	return scalar(func(value string) error {
		v, err := strconv.ParseFloat(value, 64)
		if err != nil || math.IsNaN(v) || v < low || v > high {
			return fmt.Errorf("want a number from %g to %.0f, not %.40q", low, high, value)
		}
		*p = v
		return nil
	})
}

func whole[T int | uint64](p *T, low, high int64) setter {
	return scalar(func(value string) error {
		v, err := strconv.ParseInt(strings.ReplaceAll(value, "_", ""), 10, 64)
		if err != nil || v < low || v > high {
			return fmt.Errorf("want a whole number from %d to %d, not %.40q", low, high, value)
		}
		*p = T(v)
		return nil
	})
}

func duration(p *time.Duration, low, high time.Duration) setter {
	return scalar(func(value string) error {
		v, err := time.ParseDuration(strings.ReplaceAll(value, " ", ""))
		switch {
		case err != nil:
			return fmt.Errorf("want a time with its unit, such as 90s or 5m, not %.40q", value)
		case v < low || v > high:
			return fmt.Errorf("want a time from %v to %v, not %v", low, high, v)
		}
		*p = v
		return nil
	})
}

var sizeUnits = map[string]int64{"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}

func size(p *int64, low, high int64) setter {
	return scalar(func(value string) error {
		suffix := strings.TrimLeft(value, "0123456789")
		count, err := strconv.ParseInt(strings.TrimSuffix(value, suffix), 10, 64)
		unit := sizeUnits[strings.ToLower(strings.TrimSpace(suffix))]
		switch {
		case err != nil || unit == 0:
			return fmt.Errorf("want a size such as 100, 64KiB or 16MiB, not %.40q", value)
		case count > high/unit || count*unit < low:
			return fmt.Errorf("want from %d to %d bytes, not %s", low, high, value)
		}
		*p = count * unit
		return nil
	})
}
