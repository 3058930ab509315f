package torture

import (
	"bytes"
	"os"
)

// Mappings returns how many memory mappings the process has, where the system says.
func Mappings() (int, error) {
	maps, err := os.ReadFile("/proc/self/maps")
	return bytes.Count(maps, []byte{'\n'}), err
}
