package precache

import "encoding/json"

// Records returns all that the [Storage] should hold now, for one that has lost or
// failed some changes. It is never nil.
func (n *Node) Records() map[string][]byte {
	records := map[string][]byte{}
	for id, c := range n.rules.changes {
		records[ruleRecord+string(id)], _ = json.Marshal(c) // a rule always encodes
	}
	for _, w := range n.outbox.writes {
		records[writeRecord+w.key] = w.encode()
	}
	for _, w := range n.archive.writes {
		if w.contested {
			records[sentRecord+w.key] = w.append(w.receipt.append(nil))
		}
	}
	return records
}
