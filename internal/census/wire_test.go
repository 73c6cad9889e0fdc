package census

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

var (
	first = serial{number: 7, root: 0xA}
	mill  = record{id: 0xB, name: "mill", role: psmw.Client, clusters: []psmw.ID{0xA}, links: []link{{to: 0xA, in: 98, out: 75}}}

	samples = []message{
		{kind: kindCall, serial: first, age: 20 * time.Millisecond, rank: 9, parent: 0xA},
		{kind: kindRecords, serial: first, last: true, records: [][]byte{mill.encode()}},
		{kind: kindWant, serial: first},
		{kind: kindSearch, serial: first, age: time.Second, held: 2, sought: []psmw.ID{1, 0xC}},
	}
)

func TestTheExampleOfTheSpecification(t *testing.T) {
	const example = "02 00000007 0000000a 01  17  0000000b 04 6d696c6c 01 01 0000000a 00 01 0000000a 62 4b"
	assert.Equal(t, strings.ReplaceAll(example, " ", ""), hex.EncodeToString(samples[1].encode()))
}

func TestTheLargestRecordFitsAMessage(t *testing.T) {
	largest := record{id: 1, name: strings.Repeat("n", MaxName), role: psmw.Head, omitted: 1 << 15}
	for i := range psmw.ID(maxLinks) {
		largest.links = append(largest.links, link{to: 2 + i, in: perCent, bridge: true})
	}
	for i := range psmw.ID(maxClusters) {
		largest.clusters = append(largest.clusters, 1+i)
	}
	payload := message{kind: kindRecords, serial: first, records: [][]byte{largest.encode()}}.encode()
	assert.LessOrEqual(t, len(payload), psmw.MaxPayload)
	m, err := decode(payload)
	require.NoError(t, err)
	got, _ := decodeRecord(m.records[0])
	assert.Equal(t, largest, got)
}

func TestALaterReleaseMayAddToARecord(t *testing.T) {
	got, err := decodeRecord(append(mill.encode(), "more"...))
	require.NoError(t, err)
	assert.Equal(t, mill, got)
}

func TestNamesAreCleanedOfWhatSteersATerminalOrText(t *testing.T) {
	for hostile, want := range map[string]string{
		"a\x1b[2Jb\r\n\x00":            "a?[2Jb???",
		"\u009b1m\u202egnp.exe\u2028":  "?1m?gnp.exe?",
		"caf\xe9":                      "caf?",
		"a" + strings.Repeat("é", 100): "a" + strings.Repeat("é", 31),
	} {
		assert.Error(t, CheckName(hostile))
		assert.Equal(t, want, CleanName(hostile))
	}
	for _, name := range []string{"", "Mühle <3", "屋根", "می\u200cروم", strings.Repeat("n", MaxName)} {
		assert.NoError(t, CheckName(name))
		assert.Equal(t, name, CleanName(name))
	}
	got, err := decodeRecord(record{id: 1, name: "\x1b[2J"}.encode())
	require.NoError(t, err)
	assert.Equal(t, "?[2J", got.name)
}

func TestTheRollIsBounded(t *testing.T) {
	crowded := record{name: strings.Repeat("n", MaxName)}
	for i := range psmw.ID(maxLinks) {
		crowded.links = append(crowded.links, link{to: 1<<20 + i, in: 1})
	}
	for _, rec := range []record{{}, crowded} {
		var r roll
		for rec.id = 1; rec.id <= 2*maxRecords; rec.id++ {
			r.add(entry{encoded: rec.encode()})
		}
		assert.True(t, len(r.entries) == maxRecords || r.bytes > maxBytes-psmw.MaxPayload)
		assert.LessOrEqual(t, r.bytes, maxBytes)
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range samples {
		f.Add(m.encode())
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		m, err := decode(payload)
		if err != nil {
			return
		}
		again, err := decode(m.encode())
		require.NoError(t, err)
		require.Equal(t, m, again)
	})
}

type mute struct{}

func (mute) Listen(func([]byte)) {}
func (mute) Send([]byte) error   { return nil }

// FuzzMessages plays a script to node 1, which is asked halfway. Each step is a byte for
// the sender, the addressee and the pause, and a message. The asker must get a sound answer.
func FuzzMessages(f *testing.F) {
	for _, how := range []byte{0, 1, 4, 0x15, 0xF8} {
		var script []byte
		for _, m := range append(samples, samples...) {
			script = wire.Bytes(append(script, how), m.encode())
		}
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		world := gea.NewWorld(1)
		loop := world.NewLoop(time.Time{})
		taker := New(loop, psmw.New(loop, mute{}, psmw.Config{ID: 1, Params: psmw.Default()}), "one", nil)
		var outcomes []Mesh
		r := wire.NewReader(script)
		for step := range 16 {
			if step == 4 {
				taker.Take(func(m Mesh) { outcomes = append(outcomes, m) })
			}
			how := r.U8()
			taker.receive(psmw.Message{Origin: 0xA + psmw.ID(how&3), To: psmw.ID(how >> 2 & 3), Payload: r.Bytes(psmw.MaxPayload)})
			world.Run(time.Duration(how>>4) * time.Duration(how>>4) * 10 * time.Millisecond)
		}
		world.Run(2 * lifetime)
		require.Nil(t, taker.round)
		require.Len(t, outcomes, 1)
		listed := map[psmw.ID]bool{}
		for _, n := range outcomes[0].Nodes {
			require.NoError(t, CheckName(n.Name))
			require.False(t, listed[n.ID], "%v is listed twice", n.ID)
			listed[n.ID] = true
		}
		require.True(t, listed[1])
		for _, n := range outcomes[0].Nodes {
			for _, l := range n.Links {
				require.True(t, listed[l.ID] && l.ID != n.ID && min(l.In, l.Out) >= 0 && max(l.In, l.Out) <= 1, "%+v", l)
			}
		}
	})
}
