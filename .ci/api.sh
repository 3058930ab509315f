# Holds the API to that of each release, as recorded in .ci/api/<release>/<module>.zip.

# A record is apidiff's export data, and another version of apidiff may not read it.
readonly apidiff_version=v0.0.0-20261211212107-2c960c75c82f

# The modules that users import.
readonly -A published=([offheap]=. [observe]=observe [vet]=vet)

# apidiff runs that tool on the module in a directory, after the remaining arguments.
apidiff() {
	local bin=$tools/apidiff-$apidiff_version dir=$1
	shift
	[[ -x $bin/apidiff ]] || GOBIN=$bin go install "golang.org/x/exp/cmd/apidiff@$apidiff_version" || return
	env -C "$dir" "$bin/apidiff" -m "$@" "$(go list -C "$dir" -m)" 2> >(grep -v '^Ignoring internal package' >&2)
}

stage_api() {
	local record breaks status=0
	for record in .ci/api/*/*.zip; do
		echo "+ apidiff against $record"
		# It exits with 0 whatever it finds.
		breaks=$(apidiff "${published[$(basename "$record" .zip)]}" -incompatible "$PWD/$record")
		if [[ -n $breaks ]]; then
			echo "$breaks"
			status=1
		fi
	done
	return $status
}

# record_api records the working tree's API as that of the named release.
record_api() {
	local name dir=$PWD/.ci/api/$1
	mkdir -p "$dir"
	for name in "${!published[@]}"; do
		if [[ -e ${published[$name]}/go.mod ]]; then
			GOFLAGS=-trimpath apidiff "${published[$name]}" -w "$dir/$name.zip"
		fi
	done
}
