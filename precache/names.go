package precache

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/cellcache/cellcache/clustercache"
)

// Namespace returns the part of key before its first slash, or "" if it has none.
func Namespace(key string) string {
	namespace, _ := split(key)
	return namespace
}

func split(key string) (namespace, name string) {
	if namespace, name, ok := strings.Cut(key, "/"); ok {
		return namespace, name
	}
	return "", key
}

// CheckNamespace returns an error unless namespace can have rules and an origin.
func CheckNamespace(namespace string) error {
	if clustercache.CheckKey(namespace) != nil || len(namespace) > MaxNamespace ||
		strings.Contains(namespace, "/") || strings.ContainsFunc(namespace, unicode.IsSpace) {
		return fmt.Errorf("%.70q is not a namespace: want 1 to %d bytes without a slash or a space", namespace, MaxNamespace)
	}
	return nil
}

// CheckName returns an error that wraps [clustercache.ErrBadKey] unless name, a
// key without its namespace, can only mean one object below an origin's base.
func CheckName(name string) error {
	climbs := func(part string) bool { return strings.Trim(part, ". ") == "" }
	if strings.Contains(name, `\`) || slices.ContainsFunc(strings.Split(name, "/"), climbs) {
		return fmt.Errorf(`%w: %q cannot name an object of an origin: it has a backslash, or a part that is empty or only dots`, clustercache.ErrBadKey, name)
	}
	return nil
}

// checkObject is for a key that is to go to an origin.
func checkObject(key string) error {
	if err := clustercache.CheckKey(key); err != nil {
		return err
	}
	_, name := split(key)
	return CheckName(name)
}

// fitsHeader reports whether text is printable ASCII of at most limit bytes.
func fitsHeader(text string, limit int) bool {
	return len(text) <= limit && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}
