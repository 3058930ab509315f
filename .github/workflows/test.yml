name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  native:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-go@v7
        with:
          go-version: 1.26.x
          cache-dependency-path: "**/go.sum"
      - name: Test every module
        run: git ls-files go.mod '*/go.mod' | while read -r file; do go -C "$(dirname "$file")" test ./...; done
      - name: Test at the full debug level
        run: OFFHEAP_DEBUG=full go test -count=1 ./...
      - name: Test with the race detector
        run: go test -race -short ./...

  # The runners above stand in for the emulated stages, arm64 and windows.
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # the install stage needs the commit that observe requires
      - uses: actions/setup-go@v7
        with:
          go-version: 1.26.x
          cache-dependency-path: "**/go.sum"
      - run: bash .ci/run build api vet lint purego soak install 386 wasm next cross
