// Package racing has what lock-free readers need under the race detector. In other builds it
// costs nothing.
package racing
