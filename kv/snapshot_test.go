package kv_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func (f fixture) save() []byte {
	var b bytes.Buffer
	require.NoError(f.t, f.Save(&b))
	return b.Bytes()
}

func (f fixture) load(snapshot []byte) error { return f.Load(bytes.NewReader(snapshot)) }

func (f fixture) contents() map[string]string {
	all := map[string]string{}
	for k, v := range f.All() {
		all[k] = string(v)
	}
	return all
}

// sealed joins the parts of a snapshot as the docs say, with a checksum after each.
func sealed(parts ...[]byte) (file []byte) {
	var sum uint32
	for _, part := range parts {
		sum = crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), part)
		file = binary.LittleEndian.AppendUint32(append(file, part...), sum)
	}
	return file
}

// header is that of a snapshot made as a synctest bubble starts.
func header(version byte) []byte {
	start := time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)
	return binary.LittleEndian.AppendUint64(append([]byte("\x89OHKV\r\n\x1a"), version, 0, 0, 0), uint64(start.UnixNano()))
}

func entry(keyLen, valueLen, ttl uint64, body string) []byte {
	b := []byte{1}
	for _, n := range []uint64{keyLen, valueLen, ttl} {
		b = binary.AppendUvarint(b, n)
	}
	return append(b, body...)
}

var end = []byte{0}

// golden has these entries, and "hour", whose TTL is an hour. It must never change.
const golden = "testdata/v1.snapshot"

var goldenEntries = map[string]string{"": "empty key", "empty value": "", "used": "\x00\xff", strings.Repeat("k", 200): strings.Repeat("v", 600)}

func readGolden(t testing.TB) []byte {
	b, err := os.ReadFile(golden)
	require.NoError(t, err)
	return b
}

func TestGoldenFile(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		time.Sleep(59 * time.Minute)
		require.NoError(t, c.Load(iotest.OneByteReader(bytes.NewReader(readGolden(t)))))
		require.Equal(t, "ttl", c.get("hour"))
		time.Sleep(time.Minute)
		require.Equal(t, goldenEntries, c.contents())
	})
	c := open(t, mib)
	require.NoError(t, c.load(readGolden(t)))
	require.Equal(t, len(goldenEntries), c.Len(), "the hour is long past")
}

// Each of these files stands for what users have stored.
func TestGoldenFilesNeverChange(t *testing.T) {
	for name, sum := range map[string]string{
		golden:         "a2fbc539e55837872106d2b46ef62904f5fb64c2420095b512e919a05154434b",
		typedGolden:    "5bdb2fdb5a2b6a20106d368e0deb127c22276212962086dae05d8c11a2729a26",
		releasedGolden: "b03e5c0f90d5d89e242b6226e62ef1d02ae540ee36c1e8b308a37558bfdafe55",
	} {
		require.Equal(t, sum, fmt.Sprintf("%x", sha256.Sum256(offheap.Must(os.ReadFile(name)))), name)
	}
}

// releasedGolden was saved by release 72bb0c5, as a synctest bubble started.
const releasedGolden = "testdata/72bb0c5.snapshot"

func TestSnapshotOfTheRelease(t *testing.T) {
	want := map[string]string{"": "", "hour": "ttl", strings.Repeat("k", 128): string(value(128, 40_000))}
	for i := range 40 {
		want[key(i)] = string(value(i, 50))
	}
	inBubble(t, func(t *testing.T, c fixture) {
		require.NoError(t, c.load(offheap.Must(os.ReadFile(releasedGolden))))
		require.Equal(t, want, c.contents())
		time.Sleep(time.Hour)
		require.Equal(t, absent, c.get("hour"))
	})
}

func TestSaveWritesTheDocumentedFormat(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		c.set("key", "value")
		require.Equal(t, sealed(header(1), entry(3, 5, 0, "keyvalue"), end), c.save())
	})
}

func TestClockThatWentBackAddsNoTime(t *testing.T) {
	from := open(t, mib)
	require.NoError(t, from.Set("k", nil, time.Minute))
	snapshot := from.save()
	inBubble(t, func(t *testing.T, c fixture) {
		require.NoError(t, c.load(snapshot))
		require.Equal(t, 1, c.Len())
		elapse(time.Minute + time.Second)
		require.Zero(t, c.Len())
	})
}

func TestLoadIntoOtherSizes(t *testing.T) {
	from := open(t, 8*mib)
	from.fill(0, 4000, 1000)
	from.fill(4000, 4001, mib)
	from.count(0, 500)
	snapshot := from.save()

	larger := open(t, 64*mib)
	larger.set(key(0), "newer")
	require.NoError(t, larger.load(snapshot))
	require.Equal(t, "newer", larger.get(key(0)))
	require.Equal(t, 4000, larger.count(1, 4001))

	smaller := open(t, mib)
	require.NoError(t, smaller.load(snapshot))
	require.Equal(t, 500, smaller.count(0, 500), "those in use")
	require.Equal(t, absent, smaller.get(key(4000)))
}

func TestLoadIntoATenthKeepsTheHottest(t *testing.T) {
	const entries = 9000
	from := open(t, 10*mib)
	from.fill(0, entries, 1000)
	for _, used := range []int{entries * 8 / 10, entries / 2, entries / 15} {
		from.count(0, used)
	}
	to := open(t, mib)
	require.NoError(t, to.load(from.save()))
	require.Equal(t, entries/15, to.present(0, entries/15))
	require.Greater(t, to.Stats().LiveBytes, int64(mib*7/10))
}

func TestEveryCutAndFlipIsRefused(t *testing.T) {
	c, file := open(t, mib), readGolden(t)
	refused := func(bad []byte, message string) {
		c.Clear()
		err := c.load(bad)
		require.ErrorIs(t, err, kv.ErrSnapshot)
		require.ErrorContains(t, err, message)
		require.Subset(t, goldenEntries, c.contents())
	}
	for i := 0; i < len(file); i += 9 - scaled(8) {
		refused(file[:i], "cut short")
		flipped := slices.Clone(file)
		flipped[i] ^= 1 << (i % 8)
		refused(flipped, "")
	}
	refused([]byte("hello"), "does not start as")
	refused(sealed(header(2), end), "version 2")
	refused(sealed(header(1), append([]byte{6}, entry(0, 0, 0, "")[1:]...), end), "damaged")
	refused(sealed(header(1), entry(0, 0, 1<<63, ""), end), "damaged")

	one := entry(4, 2, 0, "used\x00\xff")
	two := sealed(header(1), one, one, end)
	refused(slices.Delete(two, 24, 24+len(one)+4), "damaged") // a whole entry is missing
}

func TestLengthsDoNotMakeLoadAllocate(t *testing.T) {
	c := open(t, 1<<30)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, lengths := range [][2]uint64{{1, 1 << 27}, {1, 1 << 32}, {1, 1<<63 - 1}, {1<<63 - 1, 1<<63 - 1}} {
		require.ErrorIs(t, c.load(sealed(header(1), entry(lengths[0], lengths[1], 0, "short"), end)), kv.ErrSnapshot)
	}
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(4*mib))
	require.Zero(t, c.heap.Stats().PeakCommitted)
}

func TestIOErrorsComeThrough(t *testing.T) {
	c, broken := open(t, mib), errors.New("broken")
	for _, n := range []int{1, 500} {
		c.fill(0, n, 1000)
		require.ErrorIs(t, c.Save(writerFunc(func([]byte) (int, error) { return 0, broken })), broken)
	}
	for _, n := range []int64{0, 3, 100} {
		err := c.Load(io.MultiReader(io.LimitReader(bytes.NewReader(readGolden(t)), n), iotest.ErrReader(broken)))
		require.ErrorIs(t, err, broken)
		require.NotErrorIs(t, err, kv.ErrSnapshot)
	}
	once := iotest.TimeoutReader(strings.NewReader("\x89OH")) // reports its error once, and then the end
	require.ErrorIs(t, c.Load(once), iotest.ErrTimeout)
}

func TestCloseDuringSaveLeavesNoWholeSnapshot(t *testing.T) {
	c := open(t, mib)
	c.fill(0, 500, 1000)
	var file bytes.Buffer
	require.Error(t, c.Save(writerFunc(func(b []byte) (int, error) {
		require.NoError(t, c.Close())
		return file.Write(b)
	})))
	require.ErrorIs(t, open(t, mib).load(file.Bytes()), kv.ErrSnapshot)
}

// FuzzLoad loads its input as it is, and as an entry with a good checksum.
func FuzzLoad(f *testing.F) {
	f.Add(readGolden(f))
	f.Add(entry(1, 2, 1<<62, "kvv"))
	f.Add(entry(1, 9000, 0, strings.Repeat("x", 9001)))
	c, again := open(f, 64*kib), open(f, mib)
	f.Fuzz(func(t *testing.T, input []byte) {
		c.t, again.t = t, t
		for _, file := range [][]byte{input, sealed(header(1), input, end)} {
			c.Clear()
			if err := c.load(file); err != nil {
				require.ErrorIs(t, err, kv.ErrSnapshot)
			}
			require.NoError(t, c.Check())
			for k, v := range c.contents() {
				require.Contains(t, string(file), k+v)
			}
			again.Clear()
			require.NoError(t, again.load(c.save()))
			require.Subset(t, c.contents(), again.contents())
		}
	})
}

// A readerThen calls then before its first read.
type readerThen struct {
	io.Reader
	then func()
}

func (r *readerThen) Read(b []byte) (int, error) {
	if then := r.then; then != nil {
		r.then = nil
		then()
	}
	return r.Reader.Read(b)
}

func TestLoadSkipsWhatAShrinkHasMadeTooLarge(t *testing.T) {
	c := open(t, 8*mib)
	c.fill(0, 20, 100)
	c.fill(20, 22, mib)
	var file bytes.Buffer
	require.NoError(t, c.Save(&file))
	c.Clear()
	require.NoError(t, c.Load(&readerThen{&file, func() { require.NoError(t, c.SetMaxBytes(mib)) }}))
	require.Equal(t, 20, c.count(0, 22))
}
