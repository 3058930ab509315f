//go:build !amd64 || !gc || purego

package clock

const hasCycles = false

func cycles() uint64 { return 0 }
