package radio

// TableSizes lets tests check the bounds on a Sealed's memory.
func (s *Sealed) TableSizes() (peers, pending, held int) {
	return len(s.peers.bySession), len(s.handshaker.pending), len(s.held)
}
