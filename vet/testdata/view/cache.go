package view

import (
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

type reply struct{ body []byte }

func keptPastView(c *kv.Cache, r *reply, out chan []byte) (kept []byte, list [][]byte) {
	c.View("key", func(value []byte) {
		kept = value               // want `^value, a view from View at line \d+, is stored in kept but is valid only until the callback returns; use a copy$`
		r.body = value[1:]         // want `is stored in r`
		last = value               // want `is stored in the global last`
		list = append(list, value) // want `is stored in list`
		out <- value               // want `is sent on a channel`
		go audit(value)            // want `is given to a goroutine`
	})
	return kept, list
}

func keptPastRound(c *kv.Cache) (kept []byte) {
	for key, value := range c.All() {
		if key == "" {
			return value // want `is returned but is valid only until the loop's body ends`
		}
		kept = value // want `is stored in kept`
	}
	return kept
}

func notClosed(h *offheap.Heap) {
	c := offheap.Must(kv.New(h, kv.Config{})) // want `container c from New is not closed`
	c.Set("key", nil, 0)
}
