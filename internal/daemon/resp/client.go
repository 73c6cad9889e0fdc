package resp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/auth"
)

// renewInterval is how often a busy client's token is checked again and its read
// context replaced. Doing so for each command would cost more than a GET does.
const renewInterval = time.Second

// A client is one connection. A single goroutine reads its commands and runs them.
type client struct {
	*server
	ctx   context.Context
	link  *link
	reply writer

	id       int64
	name     string
	token    string // the last valid one shown
	grant    auth.Grant
	inMulti  bool // a transaction was refused, and its EXEC is still to come
	quitting bool
	isLarge  bool // the current command counts towards maxLarge

	channels map[string]subscription
	relays   sync.WaitGroup // a goroutine for each channel

	renewed     time.Time
	reads       context.Context
	cancelReads context.CancelFunc
}

// A codedError is a reply whose first word is not ERR.
type codedError struct{ code, cause string }

func (e codedError) Error() string { return e.cause }

var errNoAuth = codedError{"NOAUTH", "Authentication required."}

func (s *server) serve(ctx context.Context, socket net.Conn) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { socket.Close() })

	c := &client{server: s, ctx: ctx, link: newLink(socket), id: s.accepted.Add(1), cancelReads: func() {}}
	c.reply = writer{out: c.link.replies, protocol: 2}
	c.channels = map[string]subscription{}
	c.link.Lock()
	defer func() {
		c.link.Unlock()
		cancel()
		c.relays.Wait()
	}()
	c.renew()
	in := newReader(c.link, c.admitLarge)
	for !c.quitting && in.wait() == nil {
		c.link.setInCommand(true)
		args, err := in.command()
		c.link.setInCommand(false)
		switch {
		case err != nil:
			c.quitting = !errors.Is(err, errTooLarge)
		case len(args) > 0:
			err = c.run(args)
		}
		if err != nil {
			c.report(err)
		}
		c.releaseLarge()
	}
	c.link.replies.Flush()
}

// run runs one command. If that fails it has written no reply.
func (c *client) run(args [][]byte) error {
	if time.Since(c.renewed) > renewInterval {
		c.renew()
	}
	cmd, err := lookUp(args[0])
	switch {
	case !c.authenticated() && cmd.kind != entry:
		return errNoAuth
	case err != nil:
		return err
	case !cmd.accepts(len(args)):
		return fmt.Errorf("wrong number of arguments for '%s' command", cmd.name)
	case c.listening() && !cmd.allowedWhileListening():
		return fmt.Errorf("cannot run '%s' while subscribed: only SUBSCRIBE, (P)UNSUBSCRIBE, PING and QUIT are allowed", cmd.name)
	case c.inMulti && (cmd.kind == read || cmd.kind == write):
		return errors.New("not run, as it is part of a refused transaction; DISCARD ends that")
	}
	if err := c.permit(cmd, args[1:]); err != nil {
		return codedError{"NOPERM", err.Error()}
	}
	return cmd.run(c, args[1:])
}

// permit holds a command to the client's token, before any part of it is run.
func (c *client) permit(cmd command, args [][]byte) error {
	if err := c.grant.Write(); err != nil && cmd.kind == write {
		return err
	}
	args = cmd.names(args)
	for i := 0; i < len(args) && c.grant.Limited(); i++ {
		if err := c.grant.Enter(cellcache.Namespace(string(args[i]))); err != nil {
			return err
		}
	}
	return nil
}

func (c *client) renew() {
	c.renewed = time.Now()
	c.cancelReads()
	c.reads, c.cancelReads = context.WithTimeout(c.ctx, readTimeout)
	switch grant, valid := c.tokens.Grant(c.token); {
	case valid || !c.tokens.Required():
		c.link.authBy, c.grant = time.Time{}, grant
	case c.authenticated():
		c.link.authBy = c.renewed.Add(authTimeout)
	}
}

func (c *client) authenticated() bool { return c.link.authBy.IsZero() }

// admitLarge waits until a large command may take memory.
func (c *client) admitLarge() error {
	if !c.authenticated() {
		return errNoAuth
	}
	select {
	case c.large <- struct{}{}:
		c.isLarge = true
		c.link.setInCommand(true) // the wait was not the client's fault
		return nil
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
}

func (c *client) releaseLarge() {
	if c.isLarge {
		<-c.large
		c.isLarge = false
	}
}

func (c *client) report(err error) {
	code := "ERR"
	if coded, ok := errors.AsType[codedError](err); ok {
		code = coded.code
	} else if errors.Is(err, cellcache.ErrNoAnswer) || errors.Is(err, cellcache.ErrNoUplink) || errors.Is(err, cellcache.ErrOverloaded) {
		code = "TRYAGAIN"
	}
	c.reply.fail(code, err.Error())
}
