//go:build linux

package testnet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// ErrNotFound is the daemon's answer that there is no such key.
var ErrNotFound = errors.New("no such key")

// A Client uses a daemon's HTTP API, as a user's script would. The methods that
// return an error are safe for goroutines; the others fail the test.
type Client struct {
	Socket string
	HTTP   *http.Client // reaches the socket, whatever the host in a URL

	t testing.TB
}

// NewClient returns a client of the daemon at a Unix socket.
func NewClient(t testing.TB, socket string) *Client {
	transport := &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}}
	t.Cleanup(transport.CloseIdleConnections)
	return &Client{Socket: socket, HTTP: &http.Client{Transport: transport}, t: t}
}

// Request sends a request for a path such as "/v1/status", and returns the
// body of the reply. A status of 300 or more is an error.
func (c *Client) Request(method, path, body string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://localhost"+path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	switch {
	case response.StatusCode == http.StatusNotFound:
		err = fmt.Errorf("%s %s at %s: %w", method, path, c.Socket, ErrNotFound)
	case response.StatusCode >= http.StatusMultipleChoices:
		err = fmt.Errorf("%s %s at %s: %s: %s", method, path, c.Socket, response.Status, reply)
	}
	return string(reply), err
}

func keyPath(key string) string { return "/v1/keys/" + url.PathEscape(key) }

// Get reads a key.
func (c *Client) Get(key string) (string, error) {
	return c.Request(http.MethodGet, keyPath(key), "")
}

// Put writes a key with the default lifetime.
func (c *Client) Put(key, value string) error {
	_, err := c.Request(http.MethodPut, keyPath(key), value)
	return err
}

// MustPut writes a key with the default lifetime.
func (c *Client) MustPut(key, value string) {
	c.t.Helper()
	require.NoError(c.t, c.Put(key, value))
}

// MustDelete deletes a key.
func (c *Client) MustDelete(key string) {
	c.t.Helper()
	_, err := c.Request(http.MethodDelete, keyPath(key), "")
	require.NoError(c.t, err)
}

// Reads returns nil if the daemon reads key as want.
func (c *Client) Reads(key, want string) error {
	got, err := c.Get(key)
	if err == nil && got != want {
		err = fmt.Errorf("%s at %s is %.40q, not %.40q", key, c.Socket, got, want)
	}
	return err
}

// Lacks returns nil if the daemon says that there is no such key.
func (c *Client) Lacks(key string) error {
	got, err := c.Get(key)
	switch {
	case errors.Is(err, ErrNotFound):
		return nil
	case err == nil:
		return fmt.Errorf("%s at %s is %.40q, and should be absent", key, c.Socket, got)
	}
	return err
}

// Await waits until the daemon reads key as want, and returns how long that took.
func (c *Client) Await(key, want string, limit time.Duration) time.Duration {
	c.t.Helper()
	return Wait(c.t, limit, func() error { return c.Reads(key, want) })
}

// Status is the part of GET /v1/status that tests look at. It is declared apart
// from the daemon's own type, so that a renamed field fails a test.
type Status struct {
	ID            string
	Role          string
	Lines         int
	Features      int
	Bytes         int64
	WholeResidues int `json:"whole_residues"`
	Alone         string
	Clusters      []Cluster
	Counters      map[string]int
}

// Cluster is one of the clusters in a [Status].
type Cluster struct {
	Head    string
	Members []string
	Buckets int
	Bucket  int  // the one that this node must keep
	InSync  bool `json:"in_sync"`
}

// ReadStatus asks the daemon for its status.
func (c *Client) ReadStatus() (Status, error) {
	var status Status
	reply, err := c.Request(http.MethodGet, "/v1/status", "")
	if err == nil {
		err = json.Unmarshal([]byte(reply), &status)
	}
	return status, err
}

// Status returns the daemon's status.
func (c *Client) Status() Status {
	c.t.Helper()
	status, err := c.ReadStatus()
	require.NoError(c.t, err)
	return status
}
