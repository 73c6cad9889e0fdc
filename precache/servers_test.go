package precache_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/precache"
)

// answerWith has the origin answer every request so, after it has acted.
func (m *mesh) answerWith(response precache.Response) {
	m.origin.Intercept = func(precache.Request, precache.Response) (precache.Response, error) { return response, nil }
}

func TestWritesThatKeepTimingOutDoNotHoldUpOthers(t *testing.T) {
	for _, takes := range []time.Duration{10 * time.Second, 50 * time.Second, 3 * time.Minute} {
		m := writingBack(t)
		m.links[0].Delay = func(r precache.Request) (time.Duration, error) {
			if strings.HasPrefix(r.Name, "slow") && r.Method == precache.Put {
				return takes, errors.New("it timed out")
			}
			return 0, nil
		}
		m.setOnline(false)
		for i := range 7 {
			m.put(writer, fmt.Sprint("wiki/slow", i), "v")
		}
		m.put(writer, "wiki/behind", "v")
		m.setOnline(true)
		m.run(8 * takes)
		assert.Equal(t, "v", m.object("behind"), takes)
		m.put(writer, "wiki/later", "v")
		m.run(takes + 30*time.Second)
		assert.Equal(t, "v", m.object("later"), takes)
	}
}

func TestARedirectedWriteIsTriedAgain(t *testing.T) {
	m := writingBack(t)
	m.answerWith(precache.Response{Status: http.StatusFound})
	m.put(writer, "wiki/b", "v")
	m.run(time.Minute)
	assert.Equal(t, []string{"wiki/b waiting"}, m.outbox(writer))
	m.origin.Intercept = nil
	m.run(2 * time.Minute)
	m.requireSettled("b", "v")
}

func TestRetryAfterHoldsForWritesAndReads(t *testing.T) {
	m := writingBack(t)
	m.answerWith(precache.Response{Status: http.StatusServiceUnavailable, RetryAfter: 5 * time.Minute})
	m.put(writer, "wiki/b", "v")
	require.ErrorContains(t, m.miss(2, "wiki/a"), "status 503")
	m.run(time.Second)
	m.origin.Intercept = nil
	m.asked()
	m.run(4 * time.Minute)
	assert.Equal(t, []string{"1/1 wiki/b waiting"}, m.sync(writer))
	require.ErrorContains(t, m.miss(2, "wiki/a"), "asked to wait")
	assert.Empty(t, m.asked())
	m.run(70 * time.Second)
	m.requireSettled("b", "v")
	assert.Equal(t, "first", m.get(2, "wiki/a"))
}

func TestNoWriteIsDroppedOnTheWordOfACachedReply(t *testing.T) {
	for _, admitted := range []bool{false, true} {
		m := writingBack(t)
		m.origin.IgnoresConditions = true
		m.get(writer, "wiki/a")
		m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
			if r.Method == precache.Get {
				response.Body, response.Cached = []byte("first"), admitted
			}
			return response, nil
		}
		for _, value := range []string{"second", "first"} {
			m.put(writer, "wiki/a", value)
			m.run(5 * time.Second)
			assert.Equal(t, value, m.object("a"))
		}
		assert.Equal(t, admitted, strings.Contains(m.at(0).Stats().Origins[0].Caveat, "a cache in front"))
	}
}

func TestADeleteWaitsWhileACacheSaysThatThereIsNoObject(t *testing.T) {
	m := writingBack(t)
	m.get(writer, "wiki/a")
	m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
		if r.Method == precache.Get {
			response = precache.Response{Status: http.StatusNotFound}
		}
		return response, nil
	}
	m.delete(writer, "wiki/a")
	m.run(10 * time.Second)
	assert.Equal(t, []string{"wiki/a waiting"}, m.outbox(writer))
	assert.Contains(t, m.at(0).Stats().Origins[0].Caveat, "a cache in front")
	m.origin.Intercept = nil
	m.run(time.Minute)
	m.requireSettled("a", "")
}

func TestAnObjectThatMayNotBeOverwrittenOutlastsItsLine(t *testing.T) {
	m := newMesh(t, setup{shape: "line:5", uplinks: []int{0}, rules: []string{"write-back=true overwrite=false"}})
	m.put(writer, "wiki/n", "once")
	m.run(11 * time.Minute)
	m.put(writer, "wiki/n", "twice")
	m.put(writer, "wiki/a", "never read")
	m.run(5 * time.Second)
	assert.Equal(t, []string{"wiki/n conflict", "wiki/a conflict"}, m.outbox(writer))
	assert.Equal(t, "once first", m.object("n")+" "+m.object("a"))
	m.requireEverywhere("wiki/n", "once")

	m.resolve(writer, "wiki/n", false)
	m.setOnline(false)
	m.delete(writer, "wiki/n")
	m.put(writer, "wiki/n", "after a delete")
	m.setOnline(true)
	assert.Equal(t, "after a delete", m.object("n"))
}

func TestAWriteDuringAConflictIsNotServed(t *testing.T) {
	for _, value := range []string{"merged", ""} {
		m := inConflict(t)
		m.write(writer, "wiki/a", value)
		m.setOnline(false)
		m.requireEverywhere("wiki/a", "theirs")
		m.setOnline(true)
		m.resolve(writer, "wiki/a", true)
		m.requireSettled("a", value)
	}
}

func TestAWriteThatHasFailedGetsItsTurnAmongWritesThatNeverEnd(t *testing.T) {
	m := writingBack(t)
	m.links[0].Delay = func(precache.Request) (time.Duration, error) { return time.Second, nil }
	m.answerWith(precache.Response{Status: http.StatusServiceUnavailable})
	m.put(writer, "wiki/report", "v")
	m.run(1500 * time.Millisecond)
	m.origin.Intercept = nil
	for i := range 90 {
		m.put(writer, "wiki/position", fmt.Sprint(i))
		m.run(time.Second)
	}
	assert.Equal(t, "v", m.object("report"))
}

func TestAWriterHasNoConflictWithItsOwnWriteThatGotNoAnswer(t *testing.T) {
	for _, failing := range []precache.Method{precache.Get, precache.Put} {
		m, timedOut := writingBack(t), errors.New("it timed out")
		m.get(writer, "wiki/a")
		m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
			if r.Method != precache.Put {
				return response, nil
			}
			m.origin.Intercept = nil
			m.links[0].Delay = func(r precache.Request) (time.Duration, error) {
				if r.Method == failing {
					return 0, timedOut
				}
				return 0, nil
			}
			return precache.Response{}, timedOut
		}
		for i := range 10 {
			m.put(writer, "wiki/a", fmt.Sprint(i))
			m.run(500 * time.Millisecond)
		}
		require.Equal(t, "0", m.object("a"))
		m.links[0].Delay = nil
		m.run(time.Minute)
		m.requireSettled("a", "9")
	}
}

func TestAServerWithoutStrongETagsGetsTheWriteAndACaveat(t *testing.T) {
	for _, etag := range []string{"", `W/"weak"`} {
		m := writingBack(t)
		m.origin.Intercept = func(_ precache.Request, response precache.Response) (precache.Response, error) {
			response.ETag = etag
			return response, nil
		}
		m.put(writer, "wiki/a", "second")
		m.run(5 * time.Second)
		m.requireSettled("a", "second")
		assert.Contains(t, m.at(0).Stats().Origins[0].Caveat, "no strong ETag")
	}
}
