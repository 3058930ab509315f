package container

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"unicode/utf8"

	"github.com/offheap/offheap/internal/encode"
)

var errKeyNotText = errors.New("offheap: a key that is not UTF-8 cannot be encoded as JSON")

// A container prints and encodes as the built-in type that it stands in for. Without
// these methods JSON would have {} for each, and fmt would show unused memory.

// Format implements [fmt.Formatter]. A Vector prints as a slice does.
func (v *Vector[T]) Format(f fmt.State, verb rune) { format(f, verb, v.builtin()) }

// MarshalJSON encodes the Vector as a []T.
func (v *Vector[T]) MarshalJSON() ([]byte, error) { return json.Marshal(v.builtin()) }

// UnmarshalJSON replaces the values of a Vector from [NewVector] with those of a []T.
func (v *Vector[T]) UnmarshalJSON(data []byte) error {
	values, err := decodeSlice[T](data)
	if values == nil || err != nil {
		return err
	}
	if err := v.Resize(len(values)); err != nil {
		return err
	}
	copy(v.items, values)
	return nil
}

func (v *Vector[T]) builtin() []T {
	if v.len == 0 {
		return []T{}
	}
	return v.items[:v.len]
}

// LogValue implements [slog.LogValuer]. A Buffer is logged as its String.
func (b *Buffer) LogValue() slog.Value { return slog.StringValue(b.String()) }

// MarshalJSON encodes the unread bytes as a []byte, and leaves them unread.
func (b *Buffer) MarshalJSON() ([]byte, error) {
	if b.Len() == 0 {
		return []byte(`""`), nil
	}
	return json.Marshal(b.unread())
}

// UnmarshalJSON replaces the contents of a Buffer from [NewBuffer] with a []byte.
func (b *Buffer) UnmarshalJSON(data []byte) error {
	p, err := decodeSlice[byte](data)
	if p == nil || err != nil {
		return err
	}
	if err := b.Grow(max(len(p)-b.Len(), 0)); err != nil {
		return err
	}
	b.Reset()
	_, err = b.Write(p)
	return err
}

// Format implements [fmt.Formatter]. A Map prints as a built-in map does.
func (m *Map[K, V]) Format(f fmt.State, verb rune) { format(f, verb, maps.Collect(m.All())) }

// MarshalJSON encodes the Map as a map[K]V, and fails for the same types of key.
func (m *Map[K, V]) MarshalJSON() ([]byte, error) { return json.Marshal(maps.Collect(m.All())) }

// UnmarshalJSON adds the entries of a map[K]V to a Map from [NewMap]. If memory runs
// out, some may have been added.
func (m *Map[K, V]) UnmarshalJSON(data []byte) error { return decodeMap(data, m.Set) }

// Format implements [fmt.Formatter]. A StringMap prints as a built-in map does.
func (m *StringMap[V]) Format(f fmt.State, verb rune) { format(f, verb, maps.Collect(m.All())) }

// MarshalJSON encodes the StringMap as a map[string]V. It fails if a key is not UTF-8.
func (m *StringMap[V]) MarshalJSON() ([]byte, error) { return encodeTextKeys(maps.Collect(m.All())) }

// UnmarshalJSON adds the entries of a map[string]V to a StringMap from
// [NewStringMap]. If memory runs out, some may have been added.
func (m *StringMap[V]) UnmarshalJSON(data []byte) error { return decodeMap(data, m.Set) }

// Format implements [fmt.Formatter]. A BytesMap prints as a map[string][]byte does.
func (m *BytesMap) Format(f fmt.State, verb rune) { format(f, verb, m.builtin()) }

// MarshalJSON encodes the BytesMap as a map[string][]byte. It fails if a key is not
// UTF-8, since JSON could not tell such keys apart.
func (m *BytesMap) MarshalJSON() ([]byte, error) { return encodeTextKeys(m.builtin()) }

// UnmarshalJSON adds the entries of a map[string][]byte to a BytesMap from
// [NewBytesMap]. If memory runs out, some may have been added.
func (m *BytesMap) UnmarshalJSON(data []byte) error {
	return decodeMap(data, func(key string, value []byte) error { return m.Set(stringBytes(key), value) })
}

func (m *BytesMap) builtin() map[string][]byte {
	entries := make(map[string][]byte, m.Len())
	for key, value := range m.All() {
		entries[string(key)] = value
	}
	return entries
}

func format[T any](f fmt.State, verb rune, builtin T) {
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), builtin) // a State takes every write
}

func encodeTextKeys[V any](entries map[string]V) ([]byte, error) {
	for key := range entries {
		if !utf8.ValidString(key) {
			return nil, errKeyNotText
		}
	}
	return json.Marshal(entries)
}

// isBlank reports whether data is null or {}. Decoding either changes nothing.
func isBlank(data []byte) bool {
	return string(bytes.TrimSpace(data)) == "null" || encode.IsEmptyObject(data)
}

// decodeSlice returns nil only for blank data or with an error.
func decodeSlice[T any](data []byte) (values []T, err error) {
	if !isBlank(data) {
		err = json.Unmarshal(data, &values)
	}
	return values, err
}

func decodeMap[K comparable, V any](data []byte, set func(K, V) error) error {
	if isBlank(data) {
		return nil
	}
	var entries map[K]V
	if err := json.Unmarshal(data, &entries); err != nil {
		return err
	}
	for key, value := range entries {
		if err := set(key, value); err != nil {
			return err
		}
	}
	return nil
}
