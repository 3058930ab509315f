package pack

import (
	"container/list"
	"os"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unique"
	"unsafe"
	"weak"

	"github.com/stretchr/testify/assert"

	"github.com/offheap/offheap/internal/errs"
)

type holder[T any] struct{ Field T }

func assertRefusal(t *testing.T, err error, words ...string) {
	t.Helper()
	assert.ErrorIs(t, err, errs.ErrPointers)
	assert.ErrorContains(t, err, "type cannot be stored off heap")
	for _, w := range words {
		assert.ErrorContains(t, err, w)
	}
}

func refused[T any](t *testing.T, words ...string) {
	t.Helper()
	_, err := For[T]()
	assertRefusal(t, err, words...)
}

func refusedKey[K comparable](t *testing.T, words ...string) {
	t.Helper()
	_, err := KeyFor[K]()
	assertRefusal(t, err, words...)
	refused[map[K]int](t, append(words, "[key]")...)
}

func TestRefusedValues(t *testing.T) {
	type lock sync.Mutex
	refused[any](t, "is an interface", "concrete type")
	refused[holder[[]map[string]*holder[error]]](t, ".Field[][].Field, of type error", `kv:"-"`, "UnmarshalBinary")
	refused[holder[func()]](t, ".Field,")
	refused[holder[chan int]](t, ".Field,")
	refused[holder[unsafe.Pointer]](t, ".Field,")
	refused[holder[*sync.RWMutex]](t, ".Field,")
	refused[holder[lock]](t, ".Field,")
	refused[holder[atomic.Int64]](t, "plain type")
	refused[holder[atomic.Pointer[int]]](t, ".Field,")
	refused[holder[unique.Handle[string]]](t, "identity")
	refused[holder[weak.Pointer[int]]](t, "identity")
	refused[holder[list.List]](t, "use a slice")
	refused[holder[strings.Builder]](t, "use a string")
	refused[holder[time.Location]](t, "use a *time.Location")
	refused[holder[*os.File]](t, ".Field")
	refused[holder[reflect.Value]](t, ".Field")
	refused[struct {
		A int `kv:"omit"`
	}](t, ".A,", `unknown tag kv:"omit"`)
	refused[struct {
		A []int `kv:"binary"`
	}](t, ".A,", "no encoding of its own")

	deep := reflect.TypeFor[int]()
	for range maxNesting {
		deep = reflect.ArrayOf(1, deep)
	}
	_, err := describe(deep)
	assertRefusal(t, err, "nested")
}

// selfPointing encodes itself, and holds a T that a copy would break.
type selfPointing[T any] struct{ inner [1]T } //nolint:unused // only its type is looked at

func (*selfPointing[T]) MarshalBinary() ([]byte, error) { return nil, nil }
func (*selfPointing[T]) UnmarshalBinary([]byte) error   { return nil }

func TestTypesThatPointToThemselvesNeedAPointer(t *testing.T) {
	type queue = selfPointing[list.List]
	refused[queue](t, "by a pointer")
	refused[*holder[queue]](t, ".Field,", "list.List")
	refused[[]selfPointing[strings.Builder]](t, "[],", "strings.Builder")
	refused[struct {
		A []queue `kv:"binary"`
	}](t, ".A,", "by a pointer")
	refused[struct {
		A queue `kv:"binary"`
	}](t, ".A,", "by a pointer")
	codecOf[holder[[]*queue]](t)
	codecOf[selfPointing[*list.List]](t)
}

func TestRefusedKeys(t *testing.T) {
	refusedKey[*int](t, "address")
	refusedKey[any](t, "interface")
	refusedKey[holder[[2]chan int]](t, ".Field[],", "address")
	refusedKey[holder[time.Time]](t, ".Field,", "Unix and Nanosecond")
	refusedKey[*time.Location](t, "address")
	refusedKey[unique.Handle[string]](t, "identity")
	refusedKey[wrapper](t, "address")
	refusedKey[struct {
		A int `kv:"-"`
	}](t, ".A,", "remove the tag")
}
