// Package doctest has a test that compiles the Go code in the project's Markdown
// files. It is a module of its own, because that code uses package observe.
package doctest
