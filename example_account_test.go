package offheap_test

import (
	"context"
	"fmt"

	"github.com/offheap/offheap"
)

func ExampleAccount() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	tenant := offheap.Must(h.NewAccount(offheap.AccountConfig{Name: "tenant", Limit: 1000}))
	defer tenant.Close()
	query := offheap.Must(tenant.NewAccount(offheap.AccountConfig{Name: "query"}))
	defer query.Close()

	first := offheap.Must(query.Alloc(600))
	_, err := query.Alloc(600)
	fmt.Println(err)

	go query.Free(first) //nolint:errcheck // it is the query's block
	second := offheap.Must(query.AllocWait(context.Background(), 600))
	defer query.Free(second)
	fmt.Println(tenant.Used())
	// Output:
	// offheap: memory exhausted: account "tenant" has no room under its limit of 1000 bytes
	// 600
}

func ExampleReservation() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	query := offheap.Must(h.NewAccount(offheap.AccountConfig{Name: "query", Limit: 1 << 20}))
	defer query.Close()

	const rowBytes = 100
	held := offheap.Must(query.Reserve(context.Background(), 1000*rowBytes))
	defer held.Release()
	rows := 1000
	for held.TryGrow(1000*rowBytes) == nil {
		rows += 1000
	}
	fmt.Println(rows, "rows fit in", query.Used(), "bytes")
	// Output: 10000 rows fit in 1000000 bytes
}
