# Runs offheapvet on every module, and on the bugs that it must find.

stage_vet() {
	local vet=(go vet -vettool="$scratch/offheapvet") module status=0
	run go build -C vet -o "$scratch/offheapvet" ./cmd/offheapvet
	for module in $(modules); do
		echo "+ offheapvet in $module"
		env -C "$module" "${vet[@]}" $(go list -C "$module" ./... | grep -v '/examples/bugs$') || status=1
	done

	echo "+ offheapvet on examples/bugs"
	local found bug
	found=$("${vet[@]}" ./examples/bugs 2>&1) || true
	for bug in 'request is freed twice' 'has length 7, but' 'reply[8:] is used after Free' 'key is used after Free' 'is not freed'; do
		if ! grep -qF "$bug" <<<"$found"; then
			printf 'No finding says "%s" among:\n%s\n' "$bug" "$found"
			status=1
		fi
	done
	return $status
}
