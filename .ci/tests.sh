# The stages that build and test on this machine's own platform.

# test_root tests the root module. Vet has stages of its own.
test_root() {
	run go test -count=1 -vet=off -timeout=5m "$@" ./...
}

stage_build() {
	in_modules go build ./...
	in_modules go vet ./...
}

# In the root module this is the README's test command.
stage_test() {
	need test
	in_modules go test ./...
}

stage_debug() {
	local module status=0
	for module in $(modules | grep -vx ./vet); do # which makes no heap
		run env -C "$module" OFFHEAP_DEBUG=full go test -count=1 -vet=off -short ./... || status=1
	done
	return $status
}

stage_race() {
	test_root -race -short
}

stage_purego() {
	test_root -tags purego -short
}

stage_soak() {
	unset GOGC # it watches RSS
	run go run ./internal/testkit/soak -duration 8s
}

stage_next() {
	export GOTOOLCHAIN=$next_go
	run go version
	test_root -short
}

stage_install() {
	bash .ci/install.sh
}
