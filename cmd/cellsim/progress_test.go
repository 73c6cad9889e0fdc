package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestProgressRewritesOneLineAndLeavesNothing(t *testing.T) {
	var terminal strings.Builder
	p := &progress{terminal: &terminal, started: time.Now().Add(-time.Hour)}
	p.show(0.75)
	p.show(1)
	p.clear()
	assert.Regexp(t, "^\r\x1b\\[K 75%, about 20m\\d+s left\r\x1b\\[Kfinal reads\r\x1b\\[K$", terminal.String())
}
