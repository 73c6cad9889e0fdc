package spatial

import "errors"

// Errors come wrapped with their cause.
var (
	// ErrBadQuery refuses a window, a filter or a limit.
	ErrBadQuery = errors.New("bad query")
	// ErrBadCollection refuses a collection that cannot be offered.
	ErrBadCollection = errors.New("bad collection")
	// ErrNoCollection says that no node is known to have offered the collection.
	ErrNoCollection = errors.New("no such collection")
)
