// Package client talks to a daemon over its Unix socket.
package client

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

// promptly is how long a daemon may take over what needs no other node.
const promptly = 10 * time.Second

// ErrNoDaemon means that nothing listens on the socket.
var ErrNoDaemon = errors.New("no daemon")

var errBrokeOff = errors.New("the stream broke off: the daemon has gone, or has given up on this reader")

// A Client is safe for goroutines.
type Client struct {
	socket    string
	transport *http.Transport
	patience  time.Duration
}

// New returns a client of the daemon at a socket. It connects for each call.
func New(socket string) *Client {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	return &Client{socket, &http.Transport{DialContext: dial, DisableKeepAlives: true}, promptly}
}

// Error is a daemon's refusal.
type Error struct {
	Status  int
	Message string
}

func (e *Error) Error() string { return e.Message }

// Get copies the value of a key to w.
func (c *Client) Get(ctx context.Context, key string, w io.Writer) error {
	return c.copyValue(ctx, keyPath(key), key, nil, w)
}

// Refresh is Get, with the origin's word that the value is current.
func (c *Client) Refresh(ctx context.Context, key string, w io.Writer) error {
	return c.copyValue(ctx, keyPath(key), key, url.Values{"fresh": {"true"}}, w)
}

func (c *Client) copyValue(ctx context.Context, path, key string, query url.Values, w io.Writer) error {
	response, err := c.do(ctx, http.MethodGet, path, query, nil)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Status == http.StatusNotFound {
		return fmt.Errorf("%w: %q", cellcache.ErrNotFound, key)
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	_, err = io.Copy(w, response.Body)
	return err
}

// Put writes a key, with the parameters of the HTTP API.
func (c *Client) Put(ctx context.Context, key string, value []byte, parameters url.Values) error {
	return c.send(ctx, http.MethodPut, keyPath(key), parameters, value)
}

// Delete deletes a key, with the parameters of the HTTP API.
func (c *Client) Delete(ctx context.Context, key string, parameters url.Values) error {
	return c.send(ctx, http.MethodDelete, keyPath(key), parameters, nil)
}

// List calls each with the keys that start with prefix. If a bucket did not
// answer, it gives the other keys first and then the error.
func (c *Client) List(ctx context.Context, prefix string, each func(httpapi.Entry) error) error {
	return c.Match(ctx, prefix, "", each)
}

// Match is List for the keys in which a regular expression is found.
func (c *Client) Match(ctx context.Context, prefix, regex string, each func(httpapi.Entry) error) error {
	return c.list(ctx, url.Values{"prefix": {prefix}, "regex": {regex}}, each)
}

// Values is Match with the values.
func (c *Client) Values(ctx context.Context, prefix, regex string, each func(httpapi.Entry) error) error {
	return c.list(ctx, url.Values{"prefix": {prefix}, "regex": {regex}, "values": {"true"}}, each)
}

func (c *Client) list(ctx context.Context, query url.Values, each func(httpapi.Entry) error) error {
	query.Set("partial", "true")
	response, err := c.do(ctx, http.MethodGet, "/v1/keys", query, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if err := readLines(response.Body, each); err != nil {
		return err
	}
	if reason := response.Header.Get(httpapi.HeaderIncomplete); reason != "" {
		return fmt.Errorf("the list is incomplete: %s", reason)
	}
	return nil
}

// Watch calls each with the changes of keys that start with prefix. It returns
// nil once ctx ends.
func (c *Client) Watch(ctx context.Context, prefix string, each func(httpapi.Change) error) error {
	return follow(ctx, c, "/v1/watch", url.Values{"prefix": {prefix}}, each)
}

// Mirror is Watch that begins with every live key and the mark, and tells of expiries too.
func (c *Client) Mirror(ctx context.Context, prefix string, each func(httpapi.Change) error) error {
	return follow(ctx, c, "/v1/watch", url.Values{"prefix": {prefix}, "mirror": {"true"}}, each)
}

// Status returns the daemon's status.
func (c *Client) Status(ctx context.Context) (status cellcache.Status, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.patience)
	defer cancel()
	response, err := c.do(ctx, http.MethodGet, "/v1/status", nil, nil)
	if err != nil {
		return status, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&status)
	return status, err
}

// Transfer returns how much has come of the value of key that is on its way to the daemon.
func (c *Client) Transfer(ctx context.Context, key string) (transfer cellcache.Transfer, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.patience)
	defer cancel()
	response, err := c.do(ctx, http.MethodGet, "/v1/transfers/"+url.PathEscape(key), nil, nil)
	if err != nil {
		return transfer, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&transfer)
	return transfer, err
}

func keyPath(key string) string { return "/v1/keys/" + url.PathEscape(key) }

// follow reads an endless stream.
func follow[T any](ctx context.Context, c *Client, path string, query url.Values, each func(T) error) error {
	response, err := c.do(ctx, http.MethodGet, path, query, nil)
	if err == nil {
		defer response.Body.Close()
		if err = readLines(response.Body, each); err == nil {
			err = errBrokeOff
		}
	}
	if ctx.Err() != nil {
		err = nil
	}
	return err
}

// readLines reads JSON Lines up to their end, or up to one that reports a failure.
func readLines[T any](r io.Reader, each func(T) error) error {
	for lines := bufio.NewReader(r); ; {
		line, err := lines.ReadBytes('\n')
		switch {
		case errors.Is(err, io.EOF) && len(line) == 0:
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return errBrokeOff
		case err != nil:
			return err
		}
		var (
			failure httpapi.Failure
			item    T
		)
		if err := errors.Join(json.Unmarshal(line, &failure), json.Unmarshal(line, &item)); err != nil {
			return err
		}
		if failure.Error != "" {
			return errors.New(failure.Error)
		}
		if err := each(item); err != nil {
			return err
		}
	}
}

// send makes a request whose reply has no body.
func (c *Client) send(ctx context.Context, method, path string, query url.Values, body []byte) error {
	response, err := c.do(ctx, method, path, query, body)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// do returns a successful response, or else an error: an [*Error] if the daemon answered.
func (c *Client) do(ctx context.Context, method, path string, query url.Values, body []byte) (*http.Response, error) {
	if _, limited := ctx.Deadline(); !limited {
		var answered func()
		ctx, answered = c.whileAlive(ctx)
		defer answered()
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://localhost"+path+"?"+query.Encode(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, c.explain(err)
	}
	succeeded, ignored := response.StatusCode < http.StatusMultipleChoices, ignoredOption(query, response)
	if succeeded && ignored == "" {
		return response, nil
	}
	defer response.Body.Close()
	if succeeded {
		return nil, fmt.Errorf("the daemon at %s is too old for --%s: upgrade it, or restart it if that is done", c.socket, ignored)
	}
	failure := httpapi.Failure{Error: "the daemon answered " + response.Status}
	_ = json.NewDecoder(response.Body).Decode(&failure)
	return nil, &Error{response.StatusCode, failure.Error}
}

// ignoredOption returns the parameter that an older daemon has passed over in silence, or "".
func ignoredOption(query url.Values, response *http.Response) string {
	for _, name := range []string{"values", "mirror"} {
		if query.Has(name) && response.Header.Get(httpapi.HeaderApplied) != name {
			return name
		}
	}
	return ""
}

// whileAlive returns a context that ends if the daemon no longer gives its status
// before answered is called. A request may rightly take minutes, so it has no
// time-out of its own.
func (c *Client) whileAlive(ctx context.Context) (_ context.Context, answered func()) {
	ctx, abandon := context.WithCancelCause(ctx)
	waiting, answered := context.WithCancel(ctx)
	go func() {
		for {
			select {
			case <-waiting.Done():
				return
			case <-time.After(c.patience / 2):
			}
			if _, err := c.Status(waiting); errors.Is(err, context.DeadlineExceeded) {
				abandon(errors.New("it is stopped or frozen"))
			}
		}
	}()
	return ctx, answered
}

func (c *Client) explain(err error) error {
	switch {
	case errors.Is(err, syscall.ENOENT), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%w at %s: start one with `cellcache run`, or name its socket with --socket or CELLCACHE_SOCKET", ErrNoDaemon, c.socket)
	case errors.Is(err, syscall.EACCES):
		return fmt.Errorf("%s: permission denied: the socket is for the daemon's user, or its group", c.socket)
	}
	return fmt.Errorf("no answer from the daemon at %s: %w", c.socket, err)
}
