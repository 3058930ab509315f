package monitor

// executablePath returns the kernel's link to the running file, which still leads
// there once its name has been deleted or given to another.
func executablePath() (string, error) { return "/proc/self/exe", nil }
