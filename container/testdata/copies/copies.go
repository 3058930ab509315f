// Package copies copies each container, which go vet must report.
package copies

import "github.com/offheap/offheap/container"

func buffer(to, from *container.Buffer)            { *to = *from }
func vector(to, from *container.Vector[int])       { *to = *from }
func table(to, from *container.Map[int, int])      { *to = *from }
func stringMap(to, from *container.StringMap[int]) { *to = *from }
func bytesMap(to, from *container.BytesMap)        { *to = *from }
