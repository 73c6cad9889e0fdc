package cellcache_test

import (
	"context"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestANodeHasTheHostNameUntilItIsGivenAnother(t *testing.T) {
	t.Parallel()
	node := testnode.Open(t, testnode.Room(1), 0, cellcache.Config{})
	host, err := os.Hostname()
	require.NoError(t, err)
	assert.Equal(t, host, testnode.Status(t, node).Name)

	require.NoError(t, node.Reconfigure(cellcache.Config{Open: true, Name: "Mühle 2"}))
	for name, complaint := range map[string]string{strings.Repeat("n", 65): "the limit is 64", "a\nb": `"a\nb" is not UTF-8 without control`} {
		assert.ErrorContains(t, node.Reconfigure(cellcache.Config{Open: true, Name: name}), complaint)
	}
	assert.Equal(t, "Mühle 2", testnode.Status(t, node).Name)
	mesh, err := node.Nodes(t.Context())
	require.NoError(t, err)
	require.Len(t, mesh.Nodes, 1)
	assert.Equal(t, "Mühle 2", mesh.Nodes[0].Name)
}

func TestACensusEndsWithItsContextOrItsNode(t *testing.T) {
	t.Parallel()
	node := testnode.Open(t, testnode.Room(1), 0, cellcache.Config{})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := node.Nodes(ctx)
	assert.ErrorIs(t, err, context.Canceled)
	require.NoError(t, node.Close())
	_, err = node.Nodes(t.Context())
	assert.ErrorIs(t, err, cellcache.ErrClosed)
}
