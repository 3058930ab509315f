package proc

import "golang.org/x/sys/windows"

var flushWriteBuffers = windows.NewLazySystemDLL("kernel32.dll").NewProc("FlushProcessWriteBuffers")

// registerBarrier distrusts Wine, where the call has long been a stub.
func registerBarrier() bool {
	wine := windows.NewLazySystemDLL("ntdll.dll").NewProc("wine_get_version").Find() == nil
	return !wine && flushWriteBuffers.Find() == nil
}

func callBarrier() error {
	_, _, _ = flushWriteBuffers.Call() // it has no result, and cannot fail
	return nil
}
