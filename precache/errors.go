package precache

import "errors"

// Errors come wrapped with their cause.
var (
	// ErrNoUplink says that a key's namespace has an origin, and no node reaches it.
	ErrNoUplink = errors.New("no uplink is reachable")
	// ErrOrigin says that the origin was reached, and gave no usable answer.
	ErrOrigin = errors.New("the origin failed")
	// ErrForbidden says that a rule forbids a write.
	ErrForbidden = errors.New("forbidden by a rule")
	// ErrOutboxFull refuses a write until others have reached the origin, or are resolved.
	ErrOutboxFull = errors.New("the outbox is full")
	// ErrUnsaved says that a change is in force, but did not reach the [Storage].
	ErrUnsaved = errors.New("written, but not saved to disk")
	ErrBadRule = errors.New("bad rule")
	ErrNoRule  = errors.New("no such rule")
	ErrBadType = errors.New("bad content type")
	// ErrNotHeld says that the outbox holds no write of a key for a decision.
	ErrNotHeld = errors.New("nothing to resolve")
)
