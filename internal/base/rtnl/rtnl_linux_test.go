package rtnl_test

import (
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/internal/base/rtnl"
)

func TestLinksAreThoseOfTheStandardLibrary(t *testing.T) {
	c, err := rtnl.Open()
	require.NoError(t, err)
	defer c.Close()
	want, err := net.InterfaceByName("lo")
	require.NoError(t, err)
	_, err = c.LinkByName("no such thing")
	require.ErrorIs(t, err, rtnl.ErrNoLink)
	link, err := c.LinkByName("lo")
	require.NoError(t, err)
	assert.Equal(t, rtnl.Link{Index: want.Index, Name: "lo", Hardware: unix.ARPHRD_LOOPBACK, Flags: link.Flags, MTU: want.MTU}, link)
	assert.NotZero(t, link.Flags&unix.IFF_LOOPBACK)
	same, err := c.LinkByIndex(want.Index)
	require.NoError(t, err)
	assert.Equal(t, link, same)
}

func FuzzWhatFollowsAnAttributeDoesNotHideIt(f *testing.F) {
	f.Add([]byte{0, 4, 0x80, 65}) // an empty one in the other byte order
	f.Add([]byte{4, 0, 65, 0x80})
	f.Add([]byte{0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, rest []byte) {
		a := rtnl.Attributes(nl.NewRtAttr(unix.IFLA_IFNAME, []byte("a")).Serialize())
		a = append(append(a, nl.NewRtAttr(unix.IFLA_MTU, nl.Uint32Attr(1500)).Serialize()...), rest...)
		assert.EqualValues(t, 1500, a.Number(unix.IFLA_MTU))
		assert.LessOrEqual(t, len(a.Find(unix.IFLA_MASTER)), len(rest))
	})
}
