package resp

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestGoRedisPublishesAndSubscribes(t *testing.T) {
	bothProtocols(t, func(t *testing.T, ctx context.Context, c *redis.Client) {
		is(t, 0, c.Publish(ctx, "a", "unheard"))
		sub := c.Subscribe(ctx, "a", "b")
		defer sub.Close()
		expect := func(want string) {
			t.Helper()
			got, err := sub.ReceiveTimeout(ctx, patience)
			require.NoError(t, err)
			require.True(t, fmt.Sprint(got) == want, "%.80q", got)
		}
		expect("subscribe: a")
		expect("subscribe: b")
		is(t, map[string]int64{"a": 1, "c": 0}, c.PubSubNumSub(ctx, "a", "c"))
		for _, text := range []string{"hello", "", strings.Repeat("\x00\r\n\xff", cellcache.MaxMessage/4)} {
			is(t, 1, c.Publish(ctx, "b", text))
			expect("Message<b: " + text + ">")
		}
		require.NoError(t, sub.Ping(ctx, "there"))
		expect("Pong<there>")
		require.NoError(t, sub.Unsubscribe(ctx, "b"))
		expect("unsubscribe: b")
		require.NoError(t, c.Publish(ctx, "b", "gone").Err())
		is(t, 1, c.Publish(ctx, "a", "still here"))
		expect("Message<a: still here>")

		require.ErrorContains(t, c.Publish(ctx, "a", make([]byte, cellcache.MaxMessage+1)).Err(), "too large")
		require.ErrorContains(t, c.Publish(ctx, "", "x").Err(), "bad name")
		require.NoError(t, sub.Close())
		testnode.Eventually(t, func(t *assert.CollectT) { assert.Zero(t, c.Publish(ctx, "a", "x").Val()) })
	})
}

func TestSubscriberOnTheWire(t *testing.T) {
	w := serveAlone(t, "").dial()
	lines := func(command string, count int) string {
		all := []string{w.ask(command)}
		for range count - 1 {
			all = append(all, w.line())
		}
		return strings.Join(all, " ")
	}
	require.Equal(t, "*3 $11 unsubscribe $-1 :0", lines("UNSUBSCRIBE", 5))
	require.Contains(t, w.ask("PSUBSCRIBE a*"), "exact name")
	require.Contains(t, w.ask(`SUBSCRIBE good ""`), "bad name")
	var many strings.Builder
	for i := range maxChannels + 1 {
		fmt.Fprint(&many, " ", i)
	}
	require.Contains(t, w.ask("SUBSCRIBE"+many.String()), "64 channels")
	require.Equal(t, "+PONG", w.ask("PING"), "a refused command subscribes to nothing")

	require.Equal(t, "*3 $9 subscribe $1 a :1 *3 $9 subscribe $1 a :1", lines("SUBSCRIBE a a", 12))
	require.Contains(t, w.ask("GET k"), "while subscribed")
	require.Equal(t, "*3 $11 unsubscribe $1 a :0", lines("UNSUBSCRIBE", 6))
	require.Equal(t, "+PONG", w.ask("PING"))
}

// redis-rs sends both commands at once, and reads until each is confirmed and
// no subscription is left.
func TestLeavingPubSubAsRedisRsDoes(t *testing.T) {
	w := serveAlone(t, "").dial()
	expect := func(command, want string) {
		t.Helper()
		got := w.ask(command)
		for range strings.Count(want, " ") {
			got += " " + w.line()
		}
		require.Equal(t, want, got)
	}
	expect("SUBSCRIBE a", "*3 $9 subscribe $1 a :1")
	expect("PUNSUBSCRIBE a* b", "*3 $12 punsubscribe $2 a* :1 *3 $12 punsubscribe $1 b :1")
	expect("UNSUBSCRIBE\r\nPUNSUBSCRIBE", "*3 $11 unsubscribe $1 a :0 *3 $12 punsubscribe $-1 :0")
	expect("PING", "+PONG")
}

func TestAPasswordAtANodeWithNoTokenGetsTheWordsThatIoredisForgives(t *testing.T) {
	w := serveAlone(t, "").dial()
	require.Contains(t, w.ask("AUTH secret"), "without any password configured for the default user")
	require.Equal(t, "+PONG", w.ask("PING"))
}

func TestSubscriberWhoseTokenIsRevokedIsDropped(t *testing.T) {
	s := serveAlone(t, token)
	w := s.dial()
	require.Equal(t, "+OK", w.ask("AUTH "+token))
	require.Equal(t, "*3", w.ask("SUBSCRIBE a"))
	s.tokens.Set(tokens(t, "another-"+token))
	require.Eventually(t, func() bool {
		return s.node.Publish(t.Context(), "a", nil) == nil && s.node.Subscribers("a") == 0
	}, patience, 100*time.Millisecond)
}
