// Package auth decides who may use the daemon's TCP listeners.
package auth

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"os"
	"strings"
	"sync/atomic"

	"github.com/cellcache/cellcache/internal/textfile"
)

const (
	// Env names the environment variable that may hold one token.
	Env = "CELLCACHE_TOKEN"

	minLength = 16
)

// A Token is kept as its hash, so that comparing takes the same time whatever
// its length.
type Token struct{ hash [sha256.Size]byte }

// Load returns the token in [Env] and those in a file, if path is not empty.
// The file has one a line, and comments that start with #.
func Load(path string) ([]Token, error) {
	var tokens []Token
	if secret := strings.TrimSpace(os.Getenv(Env)); secret != "" {
		token, err := parse(secret)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", Env, err)
		}
		tokens = append(tokens, token)
	}
	if path == "" {
		return tokens, nil
	}
	listed, err := textfile.ReadList(path, parse)
	if err == nil && len(listed) == 0 {
		err = fmt.Errorf("%s holds no token", path)
	}
	return append(tokens, listed...), err
}

func parse(secret string) (Token, error) {
	if len(secret) < minLength || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return Token{}, fmt.Errorf("a token is %d or more ASCII characters without spaces; `cellcache keygen` prints a good one", minLength)
	}
	return Token{sha256.Sum256([]byte(secret))}, nil
}

// Tokens are the tokens in force. The zero value has none. It is safe for goroutines.
type Tokens struct{ list atomic.Pointer[[]Token] }

// Set replaces the tokens.
func (t *Tokens) Set(tokens []Token) { t.list.Store(&tokens) }

// Required reports whether there is any token. Clients must then show one.
func (t *Tokens) Required() bool { return len(t.all()) > 0 }

// Valid reports whether secret is one of the tokens.
func (t *Tokens) Valid(secret string) bool {
	hash, matches := sha256.Sum256([]byte(secret)), 0
	for _, token := range t.all() {
		matches += subtle.ConstantTimeCompare(hash[:], token.hash[:])
	}
	return matches > 0
}

func (t *Tokens) all() []Token {
	if list := t.list.Load(); list != nil {
		return *list
	}
	return nil
}

// Loopback reports whether host:port, or a bare host, can only mean this machine.
func Loopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
