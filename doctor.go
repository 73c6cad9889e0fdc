package cellcache

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache/internal/node/netif"
	"github.com/cellcache/cellcache/radio"
)

const (
	// settleFor is how long a running node that is alone gets, since it may have just started.
	settleFor = 2 * time.Second
	// doctorStep is how often a check that waits looks again.
	doctorStep = 50 * time.Millisecond
)

// The subjects of findings, beside "interface NAME".
const (
	aboutKey        = "key"
	aboutState      = "state"
	aboutNeighbours = "neighbours"
	aboutNode       = "node"
)

// A Finding is the result of one check of a node's set-up.
type Finding struct {
	// Subject is "interface NAME", "key", "state", "neighbours" or "node".
	Subject string `json:"subject"`
	// Fault says that it needs a person. Text then gives the remedy, if one is known.
	Fault bool   `json:"fault"`
	Text  string `json:"text"`
}

func fine(subject, text string) Finding  { return Finding{Subject: subject, Text: text} }
func fault(subject, text string) Finding { return Finding{Subject: subject, Fault: true, Text: text} }

// Doctor checks the interfaces, the key and the state folder that config names, and
// listens for other nodes: until it hears one, or for up to 17 s. If ctx ends before,
// it judges by what it has heard. It sends nothing and writes nothing, so a node may be
// running on the same interfaces and folder. What config leaves out is not checked.
func Doctor(ctx context.Context, config Config) []Finding {
	s := setupOf(config)
	key, keys := s.checkKey()
	interfaces, neighbours := listen(ctx, config, keys)
	return slices.Concat(checkInterfaces(interfaces, nil), key, []Finding{s.checkState(), neighbours})
}

// Doctor checks the node's interfaces, key and state folder, and adds what its
// [Status] warns of. If the node is alone, it waits up to 2 s for that to end.
func (n *Node) Doctor(ctx context.Context) ([]Finding, error) {
	var (
		status Status
		err    error
		s      setup
		queues []string
	)
	poll(ctx, settleFor, func() bool {
		status, err = n.Status()
		return err != nil || status.Alone == ""
	})
	if err != nil || !n.loop.Do(func() { s, queues = n.setup, n.air.queueWarnings() }) {
		return nil, ErrClosed
	}
	key, _ := s.checkKey()
	findings := slices.Concat(checkInterfaces(status.Interfaces, queues), key, []Finding{s.checkState(), checkCompany(status)})
	for _, warning := range status.Warnings {
		// Those of the interfaces have just been checked afresh.
		if !slices.ContainsFunc(status.Interfaces, func(i Interface) bool { return strings.HasPrefix(warning, i.Name+": ") }) {
			findings = append(findings, fault(aboutNode, warning))
		}
	}
	return findings, nil
}

// checkInterfaces asks the kernel about each interface, and adds those warnings that begin with its name.
func checkInterfaces(interfaces []Interface, warnings []string) (findings []Finding) {
	var kernel netif.Inspector
	for _, i := range interfaces {
		subject := "interface " + i.Name
		report, err := kernel.Inspect(i.Name)
		faults := report.Faults
		if !i.Usable {
			faults = slices.Insert(faults, 0, i.Reason)
		} else if err != nil {
			faults = append(faults, "the kernel does not say what it is: "+err.Error())
		}
		for _, warning := range warnings {
			if text, ok := strings.CutPrefix(warning, i.Name+": "); ok {
				faults = append(faults, text)
			}
		}
		for _, text := range faults {
			findings = append(findings, fault(subject, text))
		}
		if len(faults) == 0 {
			findings = append(findings, fine(subject, "it is "+cmp.Or(report.Kind, "an interface")+", and usable"))
		}
	}
	return findings
}

func checkCompany(s Status) Finding {
	switch {
	case s.Alone == "":
		return fine(aboutNeighbours, fmt.Sprintf("the node has company, and hears %d", len(s.Neighbours)))
	case strings.HasSuffix(s.Alone, stillForming):
		return fine(aboutNeighbours, s.Alone)
	}
	return fault(aboutNeighbours, s.Alone)
}

// poll asks done until it says yes, the limit has passed or ctx ends.
func poll(ctx context.Context, limit time.Duration, done func() bool) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !done() && ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-time.After(doctorStep):
		}
	}
}

func interfacesOf(r *radio.Interfaces) (interfaces []Interface) {
	for _, state := range r.States() {
		interfaces = append(interfaces, Interface(state))
	}
	return interfaces
}
