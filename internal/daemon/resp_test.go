package daemon

import (
	"regexp"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
)

func TestRedisClientsNeedTheDaemonsToken(t *testing.T) {
	const token = "a-token-for-redis-clients"
	s := newSite(t, "resp: 127.0.0.1:0\ntoken-file: tokens\n")
	s.write("tokens", token)
	s.start()
	set := func(password string) error {
		address := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(s.log.String())
		c := redis.NewClient(&redis.Options{Addr: address, Password: password})
		defer c.Close()
		return c.Set(t.Context(), "k", "v", 0).Err()
	}
	require.ErrorContains(t, set(""), "NOAUTH")
	require.NoError(t, set(token))
	require.Equal(t, 1, s.status().Lines)
}

func TestRESPBeyondLoopbackNeedsAToken(t *testing.T) {
	require.ErrorContains(t, newSite(t, "resp: 192.0.2.1:6379\n").run(t.Context()), "needs a token")
}
