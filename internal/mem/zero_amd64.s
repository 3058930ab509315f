//go:build gc && !purego && !race && !msan && !asan

#include "textflag.h"

// func vendor() uint32
TEXT ·vendor(SB), NOSPLIT, $0-4
	XORL AX, AX
	XORL CX, CX
	CPUID
	MOVL BX, ret+0(FP)
	RET

// func zeroSteps(b []byte)
TEXT ·zeroSteps(SB), NOSPLIT, $0-24
	MOVQ  b_base+0(FP), DI
	MOVQ  b_len+8(FP), CX
	VPXOR X0, X0, X0

page:
	PREFETCHT0 (3*4096)(DI) // never faults
	PCALIGN    $32

step:
	VMOVDQA Y0, (DI)
	VMOVDQA Y0, 32(DI)
	VMOVDQA Y0, 64(DI)
	VMOVDQA Y0, 96(DI)
	ADDQ    $128, DI
	SUBQ    $128, CX
	JLE     done
	TESTQ   $4095, DI
	JNE     step
	JMP     page

done:
	VZEROUPPER
	RET
