package kv_test

import (
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func ExampleSortedMap() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	rates := offheap.Must(kv.NewSortedMap[int, float64](h, kv.MapConfig{}))
	defer rates.Close()

	for from, rate := range map[int]float64{0: 0, 12_000: 0.2, 50_000: 0.4} {
		if err := rates.Set(from, rate); err != nil {
			panic(err)
		}
	}
	fmt.Println(rates.Floor(30_000))
	for from, rate := range rates.Range(0, 50_000) {
		fmt.Println(from, rate)
	}
	// Output:
	// 12000 0.2 true
	// 0 0
	// 12000 0.2
}

func ExampleSelection() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	sizes := offheap.Must(kv.NewSortedMap[string, int](h, kv.MapConfig{}))
	defer sizes.Close()

	for path, size := range map[string]int{"logs/a": 10, "logs/b": 20, "src/main.go": 5} {
		if err := sizes.Set(path, size); err != nil {
			panic(err)
		}
	}
	logs := sizes.Select().Prefix("logs/")
	logs.Backward().View(func(path string, size *int) bool {
		fmt.Println(path, *size)
		return true
	})
	fmt.Println(logs.Delete(), "deleted,", sizes.Len(), "left")
	// Output:
	// logs/b 20
	// logs/a 10
	// 2 deleted, 1 left
}
