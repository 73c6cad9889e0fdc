package topology

import (
	"bytes"
	"errors"
	"fmt"
)

// A Use is what becomes of links that are no radio links.
type Use string

const (
	// Omit leaves them out.
	Omit Use = "omit"
	// Wired makes them the graph's Wires.
	Wired Use = "wired"
	// Radio takes them for radio links.
	Radio Use = "radio"
)

// Uses says what becomes of a map's tunnels and cables.
type Uses struct {
	VPN   Use `json:"vpn,omitempty"`
	Cable Use `json:"cable,omitempty"`
}

// DefaultUses keeps what joins the nodes of one place, and not what leads
// through the Internet.
var DefaultUses = Uses{VPN: Omit, Cable: Wired}

// A Reading says how a file became a graph.
type Reading struct {
	// Uses has an entry for each kind of link that the file has.
	Uses Uses
	// Notes tell of each kind of guess and omission, once.
	Notes []string
}

// Parse reads a topology from UTF-8 text, in any of the formats that
// docs/reference/topologies.md describes.
func Parse(text []byte, uses Uses) (*Graph, Reading, error) {
	d := &draft{}
	d.read(withoutHTTPHeader(text))
	if d.err != nil {
		return nil, Reading{}, d.err
	}
	return d.build(uses)
}

// read finds the format, and hands the text to its reader.
func (d *draft) read(text []byte) {
	switch start := bytes.TrimSpace(text); {
	case bytes.HasPrefix(start, []byte("Table: ")):
		d.readOLSRTables(text)
		return
	case bytes.HasPrefix(start, []byte("digraph")):
		d.readVisDot(text)
		return
	}
	values, err := decode(text)
	switch {
	case err != nil:
		d.err = err
	case len(values) == 0:
		d.err = errors.New("the file is empty")
	case isVisRecord(values[0]):
		d.readVisRecords(values)
	case len(values) > 1:
		d.fail(values[1].line, "a second JSON value begins; a file holds one map")
	default:
		d.readDocument(values[0])
	}
}

func (d *draft) readDocument(v value) {
	if v.isList() {
		if items := v.children(); len(items) > 0 && isVisRecord(items[0]) {
			d.readVisRecords(items)
			return
		}
	}
	switch root := v.object(); {
	case !v.isObject():
		d.fail(v.line, `want an object with "nodes" and "links"`)
	case root.get("type").is("NetworkCollection"):
		d.readCollection(root)
	case isOLSR(root):
		d.readOLSR(root)
	case root.has("links") || root.has("edges") || root.has("adjacency"):
		d.readNodeLink(root)
	case root.has("batadv"):
		d.readGraphJSON(root.get("batadv"))
	case root.has("vis"):
		d.readVisDocument(root)
	default:
		d.fail(v.line, "%s", whyNoMap(root))
	}
}

// whyNoMap recognises the files that lie beside a map, and are taken for it.
func whyNoMap(root object) string {
	switch kind := root.get("type"); {
	case kind.is("NetworkRoutes") || kind.is("DeviceConfiguration") || kind.is("DeviceMonitoring"):
		return fmt.Sprintf("this is a NetJSON %s, want a NetworkGraph", kind)
	case root.has("nodes"):
		return `there are nodes, but no list of "links"; beside a community's nodes.json, they are in graph.json or meshviewer.json`
	}
	return `there is no list of "links", and this is no graph.json, nor output of batadv-vis or of OLSR's topology`
}
