#!/usr/bin/env bash
# The library with every feature off, then with each transport as the only one on, and the only one off.
# Usage: tests/slow/features.sh [TRANSPORT-OPTION...]
# shellcheck source=tests/slow/common.bash
. "$(dirname "$0")/common.bash"

install_missing "${build_needs[@]}" libcmocka-dev:cmocka.pc

# Each option, with a URI that needs it. Only a build that lacks the option is asked to open it.
declare -A uris=(
	[ftdi]=pn5180:ftdi [ch341]=pn5180:ch341 [mcp2210]=pn5180:mcp2210 [spidev]=pn5180:/dev/spidev99.0
	[pn5180]=pn5180:ftdi [clrc663]=clrc663:ftdi [pcsc]=pcsc: [libnfc]=libnfc: [sdr]=sdr:
	[m100]=m100:/nonexistent [thingmagic]=thingmagic:/nonexistent [chafon]=chafon:/nonexistent
	[em4095]=em4095:/nonexistent
)
buses=(ftdi ch341 mcp2210 spidev)
mapfile -t transports < <(printf '%s\n' "${!uris[@]}" | sort)
dir=$work/features
[ $# != 0 ] || set -- "${transports[@]}"

# build STATE [OPTION...]: every transport is in that state, but for the options given.
build() {
	local state=$1 name
	local -A values=([tests]=disabled)
	local options=(-Dauto_features=disabled -Dwerror=true -Doptimization=0 -Ddebug=false)
	shift

	for name in "${transports[@]}"; do values[$name]=$state; done
	for name; do values[${name%=*}]=${name#*=}; done
	for name in "${!values[@]}"; do options+=("-D$name=${values[$name]}"); done
	configure "$dir" "${options[@]}"
	quietly ninja -C "$dir" examples/inventory
	expect E0165C0012345678 "$dir/examples/inventory" sim:
}

names_option() {
	local said

	! said=$("$dir/examples/inventory" "${uris[$1]}" 2>&1) || fail "${uris[$1]} opens without -D$1"
	[[ $said == *"-D$1=enabled"* ]] || fail "${uris[$1]} does not name -D$1: $said"
}

echo "Everything off"
build disabled
libraries=$(needed "$dir/libemtag.so")
[ "$libraries" = "libc libm" ] || fail "the library needs $libraries"
for option in "${transports[@]}"; do
	[[ " ${buses[*]} " == *" $option "* ]] || names_option "$option"
done

echo "Only the tests"
build disabled tests=enabled

for option; do
	echo "Only $option"
	build disabled "$option=enabled"
done

for option; do
	echo "All but $option"
	build enabled "$option=disabled"
	names_option "$option"
done
