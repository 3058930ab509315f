package torture

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap"
)

// A Crowd is requests that wait for room in one small account. It is safe for concurrent use.
type Crowd struct {
	top  *offheap.Account
	held atomic.Int64 // never more than the account has in use
}

const crowdLimit = 64 << 10

// NewCrowd returns a Crowd on h, which must not refuse.
func NewCrowd(h *offheap.Heap) (*Crowd, error) {
	top, err := h.NewAccount(offheap.AccountConfig{Name: "crowd", Limit: crowdLimit})
	return &Crowd{top: top}, err
}

// Visit makes an account, and waits in it for a block or a reservation. Some visits give up at once or
// nearly so. The others fail only if they wait for a minute.
func (c *Crowd) Visit(r *rand.Rand) (err error) {
	a, err := c.top.NewAccount(offheap.AccountConfig{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Close()) }()

	n, patience := 1+r.IntN(crowdLimit>>r.IntN(4)), time.Minute
	if r.IntN(3) == 0 {
		patience = time.Duration(r.IntN(100)) * time.Microsecond
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if r.IntN(2) == 0 {
		err = c.reserve(ctx, a, n)
	} else {
		err = c.alloc(ctx, a, n, r.Uint64())
	}
	if patience < time.Minute && errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	return err
}

func (c *Crowd) reserve(ctx context.Context, a *offheap.Account, n int) error {
	r, err := a.Reserve(ctx, int64(n))
	if err != nil {
		return err
	}
	defer r.Release()
	return c.hold(n)
}

func (c *Crowd) alloc(ctx context.Context, a *offheap.Account, n int, seed uint64) error {
	b, err := a.AllocWait(ctx, n)
	if err != nil {
		return err
	}
	p := Fill(b, seed)
	if err = c.hold(n); !p.Intact() {
		err = fmt.Errorf("the account's block of %d bytes at %p has changed", n, b)
	}
	return errors.Join(err, a.Free(b))
}

// hold lets others run while the caller has n bytes.
func (c *Crowd) hold(n int) error {
	defer c.held.Add(-int64(n))
	if held := c.held.Add(int64(n)); held > crowdLimit {
		return fmt.Errorf("%d bytes are held under a limit of %d", held, crowdLimit)
	}
	runtime.Gosched()
	return nil
}

// Close fails if anything is still charged.
func (c *Crowd) Close() error { return c.top.Close() }
