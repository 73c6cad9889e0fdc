package pubsub

import (
	"errors"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/psmw"
)

// Errors come wrapped with their cause.
var (
	ErrBadName  = errors.New("bad name")
	ErrTooLarge = clustercache.ErrTooLarge
	ErrBadRate  = errors.New("bad rate")
	// ErrRefused says that a real-time stream was not admitted.
	ErrRefused = psmw.ErrRefused
	// ErrBusy says that a bound was reached. Nothing was sent or executed.
	ErrBusy = clustercache.ErrOverloaded
	// ErrNoProvider says that no node has executed the request.
	ErrNoProvider = errors.New("no provider is reachable")
	// ErrProviderLost says that a provider may have executed the request, and did not reply.
	ErrProviderLost = errors.New("the provider was lost")
)
