#!/usr/bin/env bash
# Installs offheap and observe into new modules outside the checkout, as a user
# would, and runs the README's first example in each. The sources are a clone, a
# git repository and a module zip, all made here from the working tree.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

source .ci/tools.sh

checkout=$PWD
module=$(go list -m)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# readme_block prints the nth block in a language, counting from a heading of the README.
readme_block() {
	awk -v heading="$1" -v fence='```'"$2" -v n="$3" '
		$0 == heading { counting = 1 }
		inside && $0 == "```" { exit }
		inside { print }
		counting && $0 == fence && --n == 0 { inside = 1 }
		END { exit !inside }
	' "$checkout/README.md"
}

# expect runs the current module, whose output must have the given line.
expect() {
	local output
	output=$(go run .)
	if ! grep -qxF "$1" <<<"$output"; then
		printf 'Wanted the line "%s", but the output is:\n%s\n' "$1" "$output" >&2
		return 1
	fi
}

# try runs the example after the first shell commands, then observe after the second.
try() {
	echo "Installing from $1"
	cd "$(mktemp -d "$work/user.XXXX")"
	go mod init example.com/user 2>/dev/null
	readme_block '# offheap' go 1 >main.go
	bash -euxc "$2"
	expect 'Ada true'

	cp "$checkout/.ci/testdata/observe.go" .
	bash -euxc "$3"
	expect 'debug page: 200'
}

# make_repository commits the working tree on top of the history, in which the version
# of offheap that observe requires must be. It adds no tag.
make_repository() {
	local git=(env GIT_CONFIG_GLOBAL=/dev/null git --git-dir="$work/origin.git" -c user.name=ci -c user.email=ci@example.com)
	"${git[@]}" init --quiet --bare --initial-branch=main
	"${git[@]}" fetch --quiet --update-shallow "$checkout" HEAD:main
	"${git[@]}" --work-tree=. add --all
	"${git[@]}" --work-tree=. commit --quiet --allow-empty --message='Add the working tree'
	git clone --quiet "$work/origin.git" "$work/clone"
}

make_repository

# The README's steps as written, but for the path that they leave to the reader.
mapfile -t gets < <(readme_block '## Install' sh 1 | sed 's/ *#.*//')
mapfile -t replaces < <(readme_block '## Install' sh 2 | sed "s|/path/to/offheap|$work/clone|")
try 'a clone' "${replaces[0]} && ${replaces[2]}" "${replaces[1]} && ${replaces[2]}"

if [[ $(git -C "$checkout" rev-parse --is-shallow-repository) == true ]]; then
	echo "NOT TESTED: the other sources, which need the history. Run: git fetch --unshallow" >&2
	exit
fi

# A made-up commit must stay out of the real module cache, which still supplies the rest.
GOPROXY=file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)
export GOPROXY GOMODCACHE=$work/modules GOFLAGS="${GOFLAGS-} -modcacherw" GOSUMDB=off

from_repository "$module" "$work/origin.git" \
	try 'a git repository' "${gets[0]}" "${gets[1]}"
versions=($(go list -m "$module" "$module/observe" | tr ' ' @))

# Only resolved here: the vet stage builds and runs it.
from_repository "$module" "$work/origin.git" run go get -tool "$module/vet/cmd/offheapvet@main"
go list -deps tool >/dev/null

# On its own, observe brings the offheap that it requires, which must have all that it uses.
# If this fails to compile, see "What observe requires" in CONTRIBUTING.md.
from_repository "$module" "$work/origin.git" \
	try 'a git repository, observe first' "go get $module/observe@main" 'go mod tidy'

# The go command has just built and checked the zips, in the layout of a proxy.
mkdir -p "$work/proxy/${module%/*}"
mv "$GOMODCACHE/cache/download/$module" "$work/proxy/$module"
rm -rf "${GOMODCACHE:?}/${module%/*}" "$GOMODCACHE/cache/vcs"
GOPROXY=file://$work/proxy GONOPROXY= GOPRIVATE= \
	try 'a module zip' "go get ${versions[0]}" "go get ${versions[1]} && go mod tidy"
