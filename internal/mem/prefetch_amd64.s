//go:build gc && !purego

#include "textflag.h"

// func Prefetch(addr uintptr, n int)
TEXT ·Prefetch(SB), NOSPLIT, $0-16
	MOVQ addr+0(FP), AX
	MOVQ n+8(FP), CX

line:
	PREFETCHT0 (AX)
	ADDQ       $64, AX
	SUBQ       $64, CX
	JGT        line
	PREFETCHT0 -1(AX)(CX*1) // the last byte may lie in one more line
	RET
