# Installs what the stages need, and holds what they share.

readonly lint_version=2.15.0 next_go=go1.27.3
readonly tools=${XDG_CACHE_HOME:-$HOME/.cache}/offheap

# The Debian packages of each stage.
readonly -A packages=(
	[lint]="libjemalloc-dev libmimalloc-dev"
	[test]="wrk"
	[arm64]="qemu-user"
	[mipsle]="qemu-user"
	[windows]="wine wine64 binutils-mingw-w64-x86-64"
	[wasm]="nodejs"
)

# run prints a command and runs it.
run() {
	echo "+ $*"
	"$@"
}

# modules lists the directory of each Go module, the root first.
modules() {
	echo .
	find . -mindepth 2 -name go.mod -not -path '*/.*' -not -path '*/testdata/*' -printf '%h\n' | sort
}

# in_modules runs a command in each module, and fails if any run did.
in_modules() {
	local module status=0
	for module in $(modules); do
		run env -C "$module" "$@" || status=1
	done
	return $status
}

# from_repository runs a command for which a module's source is a local git repository.
from_repository() {
	local module=$1 repository=$2
	shift 2
	GONOPROXY=$module GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 \
		GIT_CONFIG_KEY_0="url.file://$repository.insteadOf" GIT_CONFIG_VALUE_0="https://$module" "$@"
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# missing lists those of the given Debian packages that are not installed.
missing() {
	local package
	for package in "$@"; do
		dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || echo "$package"
	done
}

# need installs the Debian packages of the given stages.
need() (
	exec 9>"$scratch/apt.lock"
	flock 9 # prefetch may be at work
	wanted=$(for stage in "$@"; do missing ${packages[$stage]}; done)
	[[ -n $wanted ]] || exit 0
	echo "Installing" $wanted
	apt=(as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
	"${apt[@]}" update
	"${apt[@]}" install -y --no-install-recommends $wanted >/dev/null
)

# prefetch downloads, and builds the linter with whatever CPU is idle, in the
# background. If it fails, the stage concerned tries again and reports why.
prefetch() {
	if [[ -n $(missing ${packages[*]}) ]] && as_root true; then # sudo asks now, if it must
		need "${!packages[@]}" &>/dev/null &
	fi
	GOTOOLCHAIN=$next_go go version &>/dev/null &
	linter nice -n 19 &>/dev/null &
}

# linter prints the path of golangci-lint, which it builds if PATH lacks the right
# version. Any arguments are a command to build it under.
linter() (
	exec 9>"$scratch/linter.lock"
	flock 9 # prefetch may be at work
	dir=$tools/golangci-lint-$lint_version
	if [[ $(golangci-lint version --short 2>/dev/null) == "$lint_version" ]]; then
		command -v golangci-lint
		return
	fi
	if [[ ! -x $dir/golangci-lint ]]; then
		# Leaving its many unused linters unoptimized shortens the build.
		GOBIN=$dir "$@" go install -ldflags='-s -w' -gcflags='github.com/...=-dwarf=false -N -l' \
			"github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$lint_version" || return
	fi
	echo "$dir/golangci-lint"
)
