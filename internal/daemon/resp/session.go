package resp

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

// maxName bounds what a client can make the server remember.
const maxName = 256

// authenticate takes a token, or any user name and a token.
func authenticate(c *client, args [][]byte) error {
	if len(args) > 2 {
		return errSyntax
	}
	if len(args) == 1 && !c.tokens.Required() {
		// Up to the colon these are Redis's words, on which ioredis warns and carries on.
		return errors.New("AUTH <password> called without any password configured for the default user: this node has no token")
	}
	if err := c.logIn(args[len(args)-1]); err != nil {
		return err
	}
	c.reply.status("OK")
	return nil
}

func (c *client) logIn(token []byte) error {
	if !c.tokens.Required() {
		return nil
	}
	if !c.tokens.Valid(string(token)) {
		return codedError{"WRONGPASS", "the password is not one of this node's tokens"}
	}
	c.token = string(token)
	c.renew()
	return nil
}

// hello is HELLO [protocol [AUTH user token] [SETNAME name]].
func hello(c *client, args [][]byte) error {
	protocol := c.reply.protocol
	if len(args) > 0 {
		if version := string(args[0]); version != "2" && version != "3" {
			return codedError{"NOPROTO", "unsupported protocol version"}
		}
		protocol, args = int(args[0][0]-'0'), args[1:]
	}
	for len(args) > 0 {
		var err error
		switch option := keyword(args[0]); {
		case option == "AUTH" && len(args) > 2:
			err, args = c.logIn(args[2]), args[3:]
		case option == "SETNAME" && len(args) > 1:
			err, args = c.setName(args[1]), args[2:]
		default:
			err = errSyntax
		}
		if err != nil {
			return err
		}
	}
	if !c.authenticated() {
		return errNoAuth
	}
	c.reply.protocol = protocol
	c.reply.pairs(7)
	c.reply.text("server", "cellcache", "version", redisVersion, "proto")
	c.reply.integer(int64(protocol))
	c.reply.text("id")
	c.reply.integer(c.id)
	c.reply.text("mode", "standalone", "role", "master", "modules")
	c.reply.array(0)
	return nil
}

func (c *client) setName(name []byte) error {
	if len(name) > maxName || strings.ContainsFunc(string(name), func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("a client's name is up to %d ASCII characters without spaces", maxName)
	}
	c.name = string(name)
	return nil
}

func clientCommand(c *client, args [][]byte) error {
	switch sub := keyword(args[0]); {
	case sub == "SETINFO" && len(args) == 3:
		c.reply.status("OK")
	case sub == "SETNAME" && len(args) == 2:
		if err := c.setName(args[1]); err != nil {
			return err
		}
		c.reply.status("OK")
	case sub == "GETNAME" && c.name == "":
		c.reply.null()
	case sub == "GETNAME":
		c.reply.text(c.name)
	case sub == "ID":
		c.reply.integer(c.id)
	default:
		return fmt.Errorf("unknown subcommand %q: CLIENT takes ID, GETNAME, SETNAME name, or SETINFO attribute value", sub)
	}
	return nil
}

func ping(c *client, args [][]byte) error {
	switch {
	case len(args) < 2 && c.listening():
		c.reply.array(2)
		c.reply.text("pong", string(bytes.Join(args, nil)))
	case len(args) == 0:
		c.reply.status("PONG")
	case len(args) == 1:
		c.reply.bulk(args[0])
	default:
		return errSyntax
	}
	return nil
}

func selectDB(c *client, args [][]byte) error {
	if string(args[0]) != "0" {
		return errors.New("DB index is out of range: there is only database 0; use a key prefix instead")
	}
	c.reply.status("OK")
	return nil
}

func quit(c *client, _ [][]byte) error {
	c.quitting = true
	c.reply.status("OK")
	return nil
}

// multi refuses a transaction. Clients send its commands without waiting for this
// reply, so those must be refused too, or a failed transaction would take effect.
func multi(c *client, _ [][]byte) error {
	c.inMulti = true
	return unsupported("MULTI", notAtomic+"; reads and writes are refused until EXEC or DISCARD")
}

func exec(c *client, _ [][]byte) error {
	c.inMulti = false
	return codedError{"EXECABORT", unsupported("transactions", notAtomic).Error()}
}

func discard(c *client, _ [][]byte) error {
	c.inMulti = false
	c.reply.status("OK")
	return nil
}
