//go:build gc && !purego && !race && !msan && !asan

package mem

import "golang.org/x/sys/cpu"

const (
	vectorStep = 128 // the bytes that one turn of the loop clears

	// The scheduler cannot stop a goroutine inside assembly, so one call clears no more than
	// this, which takes tens of microseconds.
	vectorChunk = 256 << 10
)

// vectorGains says that the CPU is of the kind on which the loop is measured to beat clear, which
// uses REP STOS where there is ERMS. Intel's REP STOS can write a cache line without reading it.
var vectorGains = cpu.X86.HasAVX2 && cpu.X86.HasERMS && vendor() == vendorAMD

// vendorAMD is "Auth", from "AuthenticAMD".
const vendorAMD = 0x68747541

// vendor returns the first four bytes of the name of the CPU's maker.
func vendor() uint32

// zeroSteps clears a positive multiple of vectorStep bytes, at an address that is one too. As it
// enters each page it prefetches a line three pages on, so that the CPU has looked that page up
// by the time it gets there.
//
//go:noescape
func zeroSteps(b []byte)

// zeroByVector clears b, on a CPU with AVX2.
func zeroByVector(b []byte) {
	head := min(int(-Addr(b)%vectorStep), len(b))
	clear(b[:head])
	for b = b[head:]; len(b) >= vectorStep; {
		b = zeroChunk(b)
	}
	clear(b)
}

// zeroChunk clears the first steps of b, and returns the rest. Its check of the stack is where
// the goroutine yields, if it has been asked to.
//
//go:noinline
func zeroChunk(b []byte) []byte {
	n := min(len(b)&^(vectorStep-1), vectorChunk)
	zeroSteps(b[:n])
	return b[n:]
}
