package adapters

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/experimental"
	pb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

const (
	maxFrame = 16 << 10
	window   = 64 << 10 // flow control, per stream
	patience = 10 * time.Second
)

// The sizes lie on both sides of gRPC's pooling threshold and of its frame size.
var messageSizes = []int{0, 100, 1024, 5000, maxFrame, 40_000, 1 << 20}

// defaultPool is gRPC's default pool, which may be set only once. It forwards to
// the pool of the test that is running.
var defaultPool forwardingPool

type forwardingPool struct {
	to atomic.Pointer[countingPool]
}

func (p *forwardingPool) Get(n int) *[]byte { return p.to.Load().Get(n) }
func (p *forwardingPool) Put(buf *[]byte)   { p.to.Load().Put(buf) }

func TestMain(m *testing.M) {
	experimental.SetDefaultBufferPool(&defaultPool)
	os.Exit(m.Run())
}

// A countingPool counts the frame-sized buffers that gRPC has not put back.
type countingPool struct {
	mem.BufferPool
	frames atomic.Int64
}

func (p *countingPool) Get(n int) *[]byte {
	buf := p.BufferPool.Get(n)
	p.count(*buf, 1)
	return buf
}

func (p *countingPool) Put(buf *[]byte) {
	p.count(*buf, -1)
	p.BufferPool.Put(buf)
}

func (p *countingPool) count(b []byte, delta int64) {
	if !mem.IsBelowBufferPoolingThreshold(cap(b)) && cap(b) <= maxFrame {
		p.frames.Add(delta)
	}
}

type service struct {
	pb.UnimplementedTestServiceServer
}

func (service) UnaryCall(_ context.Context, req *pb.SimpleRequest) (*pb.SimpleResponse, error) {
	return &pb.SimpleResponse{Payload: req.Payload}, nil
}

// FullDuplexCall echoes each message.
func (service) FullDuplexCall(stream pb.TestService_FullDuplexCallServer) error {
	for {
		req, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := stream.Send(&pb.StreamingOutputCallResponse{Payload: req.Payload}); err != nil {
			return err
		}
	}
}

// StreamingOutputCall repeats the request's payload until the client goes.
func (service) StreamingOutputCall(req *pb.StreamingOutputCallRequest, stream pb.TestService_StreamingOutputCallServer) error {
	for {
		if err := stream.Send(&pb.StreamingOutputCallResponse{Payload: req.Payload}); err != nil {
			return err
		}
	}
}

// StreamingInputCall reads nothing.
func (service) StreamingInputCall(stream pb.TestService_StreamingInputCallServer) error {
	<-stream.Context().Done()
	return stream.Context().Err()
}

// A rig is a gRPC server on loopback, whose every buffer comes from one adapter.
type rig struct {
	t       *testing.T
	heap    *offheap.Heap
	pool    *adapt.GRPCPool
	counter *countingPool
	server  *grpc.Server
	addr    string
}

func newRig(t *testing.T, cfg offheap.Config) *rig {
	t.Helper()
	r := &rig{t: t, heap: newHeap(t, cfg)}
	r.pool = adapt.GRPC(r.heap)
	r.counter = &countingPool{BufferPool: r.pool}
	defaultPool.to.Store(r.counter)

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	r.addr = listener.Addr().String()
	r.server = grpc.NewServer(experimental.BufferPool(&defaultPool), grpc.WaitForHandlers(true), grpc.StaticStreamWindowSize(window))
	pb.RegisterTestServiceServer(r.server, service{})
	go r.server.Serve(listener) //nolint:errcheck // a failure fails the calls
	t.Cleanup(r.server.Stop)
	return r
}

func (r *rig) dial() (pb.TestServiceClient, *grpc.ClientConn) { return r.dialWithWindow(window) }

func (r *rig) dialWithWindow(window int32) (pb.TestServiceClient, *grpc.ClientConn) {
	conn, err := grpc.NewClient("passthrough:///"+r.addr, grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(window))
	require.NoError(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	return pb.NewTestServiceClient(conn), conn
}

func (r *rig) waitUntil(what string, done func() bool) {
	r.t.Helper()
	require.Eventually(r.t, done, patience, time.Millisecond, what)
}

func (r *rig) requireAllPutBack() {
	r.t.Helper()
	r.waitUntil("every block is put back", func() bool { return r.heap.Stats().LiveBlocks == 0 && r.pool.Outstanding() == 0 })
}

func (r *rig) echo(client pb.TestServiceClient, body []byte, options ...grpc.CallOption) {
	resp, err := client.UnaryCall(r.t.Context(), &pb.SimpleRequest{Payload: &pb.Payload{Body: body}}, options...)
	if assert.NoError(r.t, err) {
		assert.True(r.t, bytes.Equal(body, resp.GetPayload().GetBody()), "%d bytes", len(body))
	}
}

// openUnread starts a stream of large messages from the server, and returns once
// some of it is waiting in the client's receive queue.
func (r *rig) openUnread(ctx context.Context, client pb.TestServiceClient) pb.TestService_StreamingOutputCallClient {
	before := r.counter.frames.Load()
	stream, err := client.StreamingOutputCall(ctx, &pb.StreamingOutputCallRequest{Payload: &pb.Payload{Body: pattern(200_000, 0)}})
	require.NoError(r.t, err)
	_, err = stream.Header()
	require.NoError(r.t, err)
	r.waitUntil("frames are queued", func() bool { return r.counter.frames.Load() >= before+window/maxFrame-1 })
	return stream
}

func TestGRPCUnary(t *testing.T) {
	for name, c := range map[string]struct {
		cfg     offheap.Config
		options []grpc.CallOption
	}{
		"plain":     {},
		"gzip":      {options: []grpc.CallOption{grpc.UseCompressor(gzip.Name)}},
		"fallback":  {cfg: offheap.Config{Limit: 1 << 20}},
		"exhausted": {cfg: offheap.Config{Limit: 1 << 20, NoFallback: true}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.cfg)
			client, _ := r.dial()
			var wg sync.WaitGroup
			for seed := range 4 {
				wg.Go(func() {
					for _, n := range messageSizes {
						r.echo(client, pattern(n, seed), c.options...)
					}
				})
			}
			wg.Wait()
			r.requireAllPutBack()
		})
	}
}

func TestGRPCStreaming(t *testing.T) {
	r := newRig(t, offheap.Config{})
	client, _ := r.dial()
	stream, err := client.FullDuplexCall(t.Context())
	require.NoError(t, err)
	for seed, n := range messageSizes {
		body := pattern(n, seed)
		require.NoError(t, stream.Send(&pb.StreamingOutputCallRequest{Payload: &pb.Payload{Body: body}}))
		resp, err := stream.Recv()
		require.NoError(t, err)
		assert.True(t, bytes.Equal(body, resp.GetPayload().GetBody()), "%d bytes", n)
	}
	require.NoError(t, stream.CloseSend())
	_, err = stream.Recv()
	require.ErrorIs(t, err, io.EOF)
	r.requireAllPutBack()
}

// requireFewDropped is requireAllPutBack after cancellations. Now and then one comes just as
// a message is queued, and gRPC drops that message. It stops the connection and the server.
func (r *rig) requireFewDropped(conn *grpc.ClientConn) {
	r.t.Helper()
	r.waitUntil("most blocks are put back", func() bool { return r.heap.Stats().LiveBlocks <= 3 })
	for start := time.Now(); r.heap.Stats().LiveBlocks > 0 && time.Since(start) < time.Second; {
		time.Sleep(time.Millisecond) // for those that are only late
	}
	require.NoError(r.t, conn.Close())
	r.server.Stop()
	require.Equal(r.t, r.pool.Outstanding(), r.heap.Stats().LiveBytes)
	r.pool.FreeOutstanding()
	r.requireAllPutBack()
}

// This is why frames stay on the Go heap. If gRPC ever puts them all back, the last
// assertion fails, and the adapter can serve them too.
func TestGRPCCancelledStreamsDropFramesButFewBlocks(t *testing.T) {
	const streams = 20
	r := newRig(t, offheap.Config{})
	client, conn := r.dial()
	for range streams {
		ctx, cancel := context.WithCancel(t.Context())
		r.openUnread(ctx, client)
		cancel()
	}
	r.requireFewDropped(conn)
	assert.GreaterOrEqual(t, r.counter.frames.Load(), int64(streams))
}

func TestGRPCStreamCancelledMidMessage(t *testing.T) {
	r := newRig(t, offheap.Config{})
	client, conn := r.dial()
	for range 10 {
		ctx, cancel := context.WithCancel(t.Context())
		stream := r.openUnread(ctx, client)
		_, err := stream.Recv()
		require.NoError(t, err)
		cancel()
		for err == nil {
			_, err = stream.Recv()
		}
		assert.Equal(t, codes.Canceled, status.Code(err))
	}
	r.requireFewDropped(conn)
}

func TestGRPCStreamThatTheServerNeverReads(t *testing.T) {
	r := newRig(t, offheap.Config{})
	client, conn := r.dial()
	for range 10 {
		ctx, cancel := context.WithCancel(t.Context())
		stream, err := client.StreamingInputCall(ctx)
		require.NoError(t, err)
		require.NoError(t, stream.Send(&pb.StreamingInputCallRequest{Payload: &pb.Payload{Body: pattern(200_000, 0)}}))
		cancel()
	}
	r.requireFewDropped(conn)
}

// A stream that is neither read nor cancelled lasts until its connection closes,
// and gRPC then drops the message that the server was sending.
func TestGRPCAbandonedStreamsLoseNoMoreThanTheLimit(t *testing.T) {
	const limit = 1 << 20
	r := newRig(t, offheap.Config{})
	r.pool.SetLimit(limit)
	for range 20 { // 4 MB of unsent messages
		client, conn := r.dial()
		r.openUnread(t.Context(), client)
		require.NoError(t, conn.Close())
		assert.LessOrEqual(t, r.heap.Stats().LiveBytes, int64(limit))
	}
	client, conn := r.dial()
	r.echo(client, pattern(500_000, 1)) // still served, from the Go heap
	require.NoError(t, conn.Close())
	r.server.Stop()

	assert.Positive(t, r.pool.Outstanding(), "gRPC no longer drops unsent messages")
	assert.Equal(t, r.pool.Outstanding(), r.heap.Stats().LiveBytes)
	r.pool.FreeOutstanding()
	r.requireAllPutBack()
}

// gRPC drops a message that is queued for a stream just as the stream is cancelled.
func TestGRPCCancelledStreamsLoseLittle(t *testing.T) {
	runtime.GC() // or what earlier tests held would put off the collection that finds the loss
	r := newRig(t, offheap.Config{})
	client, conn := r.dialWithWindow(16 << 20) // so that the server is always sending
	request := &pb.StreamingOutputCallRequest{Payload: &pb.Payload{Body: pattern(256<<10, 0)}}
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 125 {
				ctx, cancel := context.WithCancel(t.Context())
				stream, err := client.StreamingOutputCall(ctx, request)
				if assert.NoError(t, err) {
					_, err = stream.Recv()
					assert.NoError(t, err)
				}
				cancel()
			}
		})
	}
	wg.Wait()
	require.NoError(t, conn.Close())
	r.server.Stop()

	t.Logf("lost %.1f MiB", float64(r.pool.Outstanding())/(1<<20))
	assert.Less(t, r.pool.Outstanding(), int64(16<<20))
	r.pool.FreeOutstanding()
}

func TestGRPCServerReadsIntoThePool(t *testing.T) {
	r := newRig(t, offheap.Config{})
	defer r.requireAllPutBack()
	client, _ := r.dial()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stream, err := client.StreamingInputCall(ctx)
	require.NoError(t, err)
	require.NoError(t, stream.Send(&pb.StreamingInputCallRequest{Payload: &pb.Payload{Body: pattern(200_000, 0)}}))
	r.waitUntil("the server holds frames", func() bool { return r.counter.frames.Load() >= window/maxFrame-1 })
}
