package pubsub

import "slices"

// hooks are functions to call, by key. They may add and cancel hooks while they
// are called. The zero value is ready for use.
type hooks[Key comparable, Event any] struct {
	byKey map[Key][]*func(Event) // each slice is replaced, never changed
}

func (h *hooks[Key, Event]) add(key Key, fn func(Event)) (cancel func()) {
	if h.byKey == nil {
		h.byKey = map[Key][]*func(Event){}
	}
	h.byKey[key] = append(slices.Clip(h.byKey[key]), &fn)
	return func() {
		fn = nil
		h.byKey[key] = slices.DeleteFunc(slices.Clone(h.byKey[key]), func(o *func(Event)) bool { return o == &fn })
		if len(h.byKey[key]) == 0 {
			delete(h.byKey, key)
		}
	}
}

func (h *hooks[Key, Event]) call(key Key, event Event) {
	for _, fn := range h.byKey[key] {
		if *fn != nil {
			(*fn)(event)
		}
	}
}

func (h *hooks[Key, Event]) count(key Key) int { return len(h.byKey[key]) }

func (h *hooks[Key, Event]) keys() int { return len(h.byKey) }
