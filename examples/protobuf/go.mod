module github.com/offheap/offheap/examples/protobuf

go 1.26.0

replace github.com/offheap/offheap => ../../

require (
	github.com/offheap/offheap v0.0.0-00010101000000-000000000000
	github.com/stretchr/testify v1.12.1
	google.golang.org/protobuf v1.36.12
)

require (
	go.yaml.in/yaml/v3 v3.0.5 // indirect
	golang.org/x/sys v0.50.0 // indirect
)
