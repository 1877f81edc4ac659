#!/usr/bin/env bash
# What every command shares: options, exit statuses, help, completion and the man page.
# shellcheck source=tests/support/cli.sh
. "$EMTAG_SOURCE/tests/support/cli.sh"

run 0 --version
out_has "emtag "
run 2
err_has "Usage: emtag"
run 2 -r sim: inventroy
err_has "no command 'inventroy'"
run 2 -r sim: inventory --colour
err_has "no option --colour"
run 2 -r sim: inventory --block 3
err_has "--block is not for this command"
run 2 -r sim: inventory extra
run 2 inventory -r
err_has "needs a value"
run 2 -r sim: inventory --json=yes
run 2 -r sim: inventory --protocol mifare
err_has "iso15693"
run 2 -r nosuch: inventory
err_has "pn5180:"
run 2 -r 'sim:?sead=1' inventory
err_has "no option 'sead'; it takes seed"
run 2 -r sim:missing.field inventory
err_has "missing.field: No such file"
run 2 -r sim: --link slow inventory

# Options may stand anywhere, and the environment may name the reader.
run 0 --protocol iso15693 --json inventory -rsim:
json length 3
EMTAG_READER=sim: run 0 inventory --json --protocol=gen2
json '.[0].id' 3074257BF7194E4000001A85
run 0 -r sim: inventory --json
json '[.[].chip] | sort | join(" ")' "em4126 em4135 em4170 em4223 em4237slic em4237slix"

# Text from a user stays text.
run 2 -r $'sim:\e[2J' inventory
check "escapes control characters" [ "$(grep -c $'\e' err)" = 0 ]

# Results that cannot be written are a failure.
check "fails on a full disk" bash -c "! '$EMTAG' -r sim: inventory >/dev/full 2>err"

# Every command has help with an example, and the examples that need no file work.
walk() {
	local word example

	run 0 "$@" --help
	out_has "Example:"
	sed -n 's/^  emtag \(-r sim: [^<>|]*\)$/\1/p' out | grep -vE '\.[a-z]+( |$)| (watch|stream|listen)' >>examples
	for word in $("$EMTAG" --complete "$@" ""); do
		walk "$@" "$word"
	done
}
walk
while read -r example; do
	eval "run 0 $example"
done < <(sort -u examples)

complete_line() {
	COMP_LINE=$1 COMP_POINT=${#1}
	read -r -a COMP_WORDS <<<"$1 ."
	COMP_CWORD=$((${#COMP_WORDS[@]} - 2))
	_emtag
	check "completes '$1' to '$2', not '${COMPREPLY[*]}'" [ "${COMPREPLY[*]}" = "$2" ]
}
PATH=${EMTAG%/*}:$PATH
# shellcheck source=examples/cli/emtag.bash
. "$EMTAG_SOURCE/examples/cli/emtag.bash"
complete_line "emtag inv" "inventory"
complete_line "emtag -r sim: em4237 eas pro" "protect"
complete_line "emtag em4237 privacy " "enable disable"
complete_line "emtag read --b" "--bank --block"
complete_line "emtag read --bank t" "tid"
complete_line "emtag -r pn" "pn5180:"
complete_line "emtag read --protocol em" "em4170 em4100"

# The command's list of readers is the library's.
run 2 -r nonsense: inventory
complete_line "emtag -r " "$(sed 's/.*any of //' err)"
run 0 readers --help
check "lists the readers' URIs" grep -q "thingmagic:PORT" out

run 0 --man-page
out_has ".SS emtag em4237 eas set"
if command -v groff >/dev/null; then
	check "is a clean man page" [ -z "$(groff -man -ww -Wbreak -Tutf8 -z out 2>&1)" ]
fi

finish
