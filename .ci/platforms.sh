# The stages that test or compile for other platforms, from linux/amd64.

# Not every amd64 kernel runs 386 programs. The 32-bit tests run either way.
stage_386() {
	echo 'package main; func main() {}' >"$scratch/probe.go"
	GOARCH=386 go build -o "$scratch/probe" "$scratch/probe.go"
	if "$scratch/probe"; then
		GOARCH=386 test_root -short
	else
		echo "This kernel cannot run 386 programs, so the tests run as mipsle under QEMU."
		stage_mipsle
	fi
}

# Of QEMU's other 32-bit targets, i386 crashes Go's runtime, and arm reports every
# fault at address 0, which defeats debug.Catch.
stage_mipsle() {
	need mipsle
	GOARCH=mipsle test_root -short -exec qemu-mipsel
}

stage_arm64() {
	need arm64
	GOARCH=arm64 test_root -short -exec 'qemu-aarch64 -p 16384'
	# Emulation is slow, so the longest tests run with one size of page only.
	local long=(RelocateKeepsAlignment KeysInOrderFillLeaves MapMemoryFollowsItsEntries KeysThatAreReadOnceAndLate
		ReadersSeeEveryKeyAndNoOlderValue MapLoadsItsOwnSnapshot SmallValuesAreLearntAfterLargeOnes LoopHitsByAsMuchAsFits
		CloseRacesWithUse SteadyUseNeedsNeitherTheOSNorTheGoHeap BytesMapMatchesBuiltin MapMatchesBuiltin)
	GOARCH=arm64 test_root -short -exec 'qemu-aarch64 -p 65536' -skip "^Test($(IFS='|' && echo "${long[*]}"))\$"
}

stage_windows() {
	need windows
	export WINEPREFIX=$scratch/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
	unset DISPLAY
	mkdir -p "$WINEPREFIX"
	trap 'wineserver --kill || true' EXIT # the server of this prefix only
	wineserver --persistent
	wine wineboot --init &>"$scratch/wineboot.log" || { cat "$scratch/wineboot.log" && return 1; }

	# Go's runtime needs a DLL that Wine 8 lacks. One that forwards the call will do.
	local dll=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
	if [[ ! -e $dll ]]; then
		printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$scratch/prng.def"
		x86_64-w64-mingw32-as -o "$scratch/empty.o" /dev/null
		x86_64-w64-mingw32-ld --shared --entry=0 -o "$dll" "$scratch/empty.o" "$scratch/prng.def"
	fi

	GOOS=windows test_root -short -exec wine
}

stage_wasm() {
	need wasm
	# Go passes the environment in 8 KiB of the module's memory, so most of it stays behind.
	local node
	node="env -i 'PATH=$PATH' '$(go env GOROOT)/lib/wasm/go_js_wasm_exec'"
	# These fail OS calls, of which there are none, on many heaps that take 64 MiB each here.
	local slow='^(TestEachOSCallOfEachOperationFails|TestOneKindOfOSCallFailsForGood)$'
	export GOOS=js GOARCH=wasm
	run go build ./...
	run go test -count=1 -vet=off -timeout=5m -short -skip "$slow" -exec "$node" \
		. ./internal/core ./arena ./container ./kv/... ./debug
}

# compile_for builds and vets for an os/arch pair, with the remaining arguments.
compile_for() {
	local target=(env GOOS="${1%/*}" GOARCH="${1#*/}")
	shift
	run "${target[@]}" go build "$@"
	run "${target[@]}" go vet "$@"
}

stage_cross() {
	# Nothing here is run, and without optimization it compiles sooner.
	export CGO_ENABLED=0 GOFLAGS="$GOFLAGS '-gcflags=all=-dwarf=false -N -l'"
	compile_for darwin/arm64 ./...

	# net/http more than doubles the time for a target. The rest therefore go without
	# what imports it: the tests, which an overlay hides, and package adapt.
	local files overlay=$scratch/no-tests.json
	files=$(find "$PWD" -name '*_test.go' -o -path "$PWD/adapt/*.go" | sed 's/.*/"&": ""/' | paste -sd,)
	echo "{\"Replace\": {$files}}" >"$overlay"
	for target in freebsd/amd64 openbsd/amd64 netbsd/amd64 linux/arm; do
		compile_for $target -overlay "$overlay" ./...
	done
}
