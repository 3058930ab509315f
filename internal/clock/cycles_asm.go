//go:build amd64 && gc && !purego

package clock

// hasCycles says that the counter is invariant: it runs at one rate in every power state.
var hasCycles = func() bool {
	const extended, power, invariant = 0x80000000, 0x80000007, 1 << 8
	last, _ := cpuid(extended)
	_, features := cpuid(power)
	return last >= power && features&invariant != 0
}()

func cycles() uint64

func cpuid(leaf uint32) (eax, edx uint32)
