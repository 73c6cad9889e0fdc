package config

import (
	"fmt"
	"log/slog"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/pflag"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/units"
	"github.com/cellcache/cellcache/internal/node/stack"
)

const (
	pathType = "path"

	maxWatches = 1 << 16 // each takes a file descriptor
	maxMemory  = 1 << 40
	minBitRate = stack.MinBitRate
	maxBitRate = 2_000_000_000
)

// value is a flag that stands for a field. parse takes back what format gives.
type value[T any] struct {
	field  *T
	kind   string
	parse  func(string) (T, error)
	format func(T) string
}

func (v value[T]) Type() string   { return v.kind }
func (v value[T]) String() string { return v.format(*v.field) }

func (v value[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.field = parsed
	}
	return err
}

// checked is a text that is kept as it is, once check has passed it.
func checked(field *string, kind string, check func(string) error) pflag.Value {
	return value[string]{field, kind, func(s string) (string, error) { return s, check(s) }, func(s string) string { return s }}
}

// path is a file's name. In the config file it is relative to that file.
func path(field *string) pflag.Value {
	return checked(field, pathType, func(string) error { return nil })
}

func address(field *string) pflag.Value {
	return checked(field, "address", func(text string) error {
		_, port, _ := net.SplitHostPort(text)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil && text != "" {
			return fmt.Errorf("%q is not a host and a port, such as 127.0.0.1:8080", text)
		}
		return nil
	})
}

func choice(field *string, choices ...string) pflag.Value {
	return checked(field, "choice", func(text string) error {
		if !slices.Contains(choices, text) {
			return fmt.Errorf("%q is not one of %s", text, strings.Join(choices, ", "))
		}
		return nil
	})
}

func onOff(field *bool) pflag.Value {
	return value[bool]{field, "bool", func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, fmt.Errorf("%q is neither true nor false", text)
	}, strconv.FormatBool}
}

func level(field *slog.Level) pflag.Value {
	return value[slog.Level]{field, "level", func(text string) (l slog.Level, err error) {
		if l.UnmarshalText([]byte(text)) != nil {
			err = fmt.Errorf("%q is not one of debug, info, warn, error", text)
		}
		return l, err
	}, func(l slog.Level) string { return strings.ToLower(l.String()) }}
}

func count(field *int, most int) pflag.Value {
	return value[int]{field, "count", func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < 1 || n > most {
			return 0, fmt.Errorf("%q is not a whole number from 1 to %d", text, most)
		}
		return n, nil
	}, strconv.Itoa}
}

func size(field *int64) pflag.Value {
	return value[int64]{field, "size", func(text string) (int64, error) {
		n, err := units.Bytes.Parse(text)
		if err == nil && (n < clustercache.MinMemory || n > maxMemory) {
			err = fmt.Errorf("%q is not between %s and %s", text, units.Bytes.Format(clustercache.MinMemory), units.Bytes.Format(maxMemory))
		}
		return n, err
	}, units.Bytes.Format}
}

func bitRate(field *int) pflag.Value {
	return value[int]{field, "rate", func(text string) (int, error) {
		n, err := units.BitRate.Parse(text)
		if err == nil && (n < minBitRate || n > maxBitRate) {
			err = fmt.Errorf("%q is not between %s and %s", text, units.BitRate.Format(minBitRate), units.BitRate.Format(maxBitRate))
		}
		return int(n), err
	}, func(n int) string { return units.BitRate.Format(int64(n)) }}
}

func share(field *float64) pflag.Value {
	return value[float64]{field, "share", func(text string) (float64, error) {
		number, percent := strings.CutSuffix(text, "%")
		x, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if percent {
			x /= 100
		}
		if err != nil || math.IsNaN(x) || x < stack.MinAirShare || x > 1 {
			return 0, fmt.Errorf("%q is not a share from %g to 1, such as 0.25 or 25%%", text, stack.MinAirShare)
		}
		return x, nil
	}, func(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }}
}

// checkInterface applies the kernel's rules, so that a slip is not waited for
// without end. A comma is legal there, but more likely meant as a list.
func checkInterface(name string) error {
	if name == "" || len(name) > 15 || strings.ContainsAny(name, "/:,") || strings.ContainsFunc(name, unicode.IsSpace) {
		return fmt.Errorf("%q is not the name of one interface", name)
	}
	return nil
}

// listValue is a flag that repeats, and a sequence in the config file.
type listValue struct {
	field *[]string
	check func(string) error
}

func list(field *[]string, check func(string) error) pflag.Value { return listValue{field, check} }

func (l listValue) Type() string          { return "list" }
func (l listValue) String() string        { return strings.Join(*l.field, ",") }
func (l listValue) GetSlice() []string    { return *l.field }
func (l listValue) Set(item string) error { return l.Append(item) }

func (l listValue) Append(item string) error {
	if err := l.check(item); err != nil {
		return err
	}
	if !slices.Contains(*l.field, item) {
		*l.field = append(*l.field, item)
	}
	return nil
}

func (l listValue) Replace(items []string) error {
	*l.field = nil
	for _, item := range items {
		if err := l.Append(item); err != nil {
			return err
		}
	}
	return nil
}
