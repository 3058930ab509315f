package monitor

import (
	"bufio"
	"io"
	"strconv"
	"strings"
)

// A crash is what the runtime's output says of a memory fault. That looks like:
//
//	[signal SIGSEGV: segmentation violation code=0x1 addr=0x7f0c4a801fc0 pc=0x4b1e2c]
//
//	goroutine 1 gp=0xc000002380 m=0 mp=0x5a2f40 [running]:
//	main.main()
//		/src/main.go:20 +0x8c fp=0xc00006cf50 sp=0xc00006ce88 pc=0x4b1e2c
//
// For a fault in C code, the first line is "PC=0x4b1e2c m=0 sigcode=1 addr=0x7f0c4a801fc0".
type crash struct {
	addr, pc uintptr
	stack    []uintptr // return addresses, as from runtime.Callers
	inStack  bool
	complete bool
}

// readCrash reads up to the end of a crash's first stack, or of the output.
func readCrash(output io.Reader) (c crash) {
	for r := bufio.NewReader(output); !c.complete; {
		line, err := r.ReadString('\n')
		if err != nil {
			break
		}
		c.addLine(line[:len(line)-1])
	}
	return c
}

func (c *crash) addLine(line string) {
	switch {
	case c.addr == 0:
		if strings.HasPrefix(line, "[signal ") || strings.HasPrefix(line, "PC=") {
			c.addr, c.pc = field(line, " addr=0x"), field(line, " pc=0x")
		}
	case !c.inStack:
		c.inStack = strings.HasPrefix(line, "goroutine ") && !strings.HasPrefix(line, "goroutine 0 ")
	case line == "":
		c.complete = true
	default:
		if pc := field(line, " pc=0x"); pc != 0 && pc == c.pc {
			c.stack = append(c.stack, pc+1)
		} else if pc != 0 {
			c.stack = append(c.stack, pc)
		}
	}
}

// access returns the stack of the fault. A panic, unlike a fatal error, prints no
// addresses but that of the instruction.
func (c *crash) access() []uintptr {
	if len(c.stack) == 0 && c.pc != 0 {
		return []uintptr{c.pc + 1}
	}
	return c.stack
}

// field returns the hexadecimal number that follows key in line, or 0.
func field(line, key string) uintptr {
	_, rest, _ := strings.Cut(line, key)
	digits, _, _ := strings.Cut(strings.TrimSuffix(rest, "]"), " ")
	n, _ := strconv.ParseUint(digits, 16, 64)
	return uintptr(n)
}
