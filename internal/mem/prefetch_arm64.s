//go:build gc && !purego

#include "textflag.h"

// func Prefetch(addr uintptr, n int)
TEXT ·Prefetch(SB), NOSPLIT, $0-16
	MOVD addr+0(FP), R0
	MOVD n+8(FP), R1

line:
	PRFM (R0), PLDL1KEEP
	ADD  $64, R0
	SUBS $64, R1
	BGT  line
	ADD  R1, R0
	SUB  $1, R0
	PRFM (R0), PLDL1KEEP // the last byte may lie in one more line
	RET
