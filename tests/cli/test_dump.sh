#!/bin/bash
# emtag dump and emtag ndef, and field files that load dumps.
# shellcheck source=tests/support/cli.sh
. "$EMTAG_SOURCE/tests/support/cli.sh"

memory_sha256() {
	local hex
	hex=$(jq -js '.[1:][].hex | gsub("(?<b>..)"; "\\x\(.b)")' out)
	printf '%b' "$hex" | sha256sum | cut -d' ' -f1
}

# gives FILE UID SHA256
gives() {
	run 0 dump show "$1" --json
	json '.[0].id' "$2"
	check "$1 holds the listed memory" [ "$(memory_sha256)" = "$3" ]
}

if have_shared dumps/manifest.json; then
	while read -r file uid sha256; do
		sample=$EMTAG_SHARED/dumps/$file
		gives "$sample" "$uid" "$sha256"
		run 0 dump convert "$sample" ours.json
		run 0 dump convert ours.json theirs.nfc
		run 0 dump convert theirs.nfc theirs.json --format proxmark3
		gives theirs.json "$uid" "$sha256"
		[[ $file = *.bin ]] && continue
		{
			printf '\357\273\277'
			sed -E 's/\b[0-9A-F]{2,}\b/\L&/g; s/$/\r/' "$sample"
		} >"saved.${file##*.}"
		gives "saved.${file##*.}" "$uid" "$sha256"
	done < <(jq -r '.dumps[] | select(.sha256) | "\(.file) \(.uid) \(.sha256)"' \
		"$EMTAG_SHARED/dumps/manifest.json")

	# What we write has the keys and values of the real files.
	spool=$EMTAG_SHARED/dumps/pm3_v4_slix2_spool
	run 0 dump convert "$spool.bin" theirs.json --format proxmark3
	check "is the real .json" [ "$(jq -c 'del(.Created)' theirs.json)" = \
		"$(jq -c 'del(.Created)' "$spool.json")" ]
	label=$EMTAG_SHARED/dumps/flipper_v4_slix2_label.nfc
	run 0 dump convert "$label" theirs.nfc
	check "has the real lines" [ "$(grep -vxFf "$label" theirs.nfc)" = "Device type: ISO15693-3" ]

	# This real dump has block 6 twice, so a strict reader finds its message damaged.
	run 0 ndef read "$spool.json" --json
	json 'map(.uri // .mime)' '["https://3dtag.org/s/faf90a01b9","application/vnd.openprinttag"]'
	json 'map(.recovered)' '[true,true]'
	err_has "block 7 repeats block 6"
	run 0 dump convert "$spool.bin" spool.json
	echo "iso15693 dump=spool.json" >field
	run 1 -r sim:field ndef read
	out_has "https://3dtag.org/s/faf90a01b9"
	head -c 2000 "$spool.bin" >cut.bin
	run 2 dump show cut.bin
	err_has "2000 bytes, not 2235"
fi

# The older Proxmark3 formats.
name=hf-15-E004010849D0DC81-dump
printf 'e1400e01\r\n0300FE00\r\n' >$name.eml
printf '\341\100\016\001\003\000\376\000' >$name.bin
echo '{"FileType":"15693","raw":"E1400E010300FE00"}' >$name-1.json
echo '{"FileType":"15693 v2","blocks":{"1":"0300FE00","0":"E1400E01"}}' >$name-2.json
for file in "$name"*; do
	run 0 dump show "$file" --json
	json 'map(.id // .hex)' '["E004010849D0DC81","E1400E01","0300FE00"]'
done
echo '{"FileType":"15693 v3","blocks":{"1":"0011223344556677"}}' >gap.json
run 0 dump show gap.json --json
json '.[1:] | map(.hex)' '[null,"0011223344556677"]'

# Version 5 counts blocks in two bytes, low byte first, and has room for 256.
jq -n '{FileType: "15693 v5", blocks: {"255": "CAFE0001"}, Card: {uid: "81DCD049080104E0",
	dsfid: "00", dsfidlock: "00", afi: "00", afilock: "00", bytesperpage: "04",
	pagescount: "0001", ic: "07", locks: ("00" * 255 + "01")}}' >v5.json
{
	printf '\x81\xDC\xD0\x49\x08\x01\x04\xE0\0\0\0\0\x04\x00\x01\x07'
	head -c 255 /dev/zero
	printf '\x01'
	head -c 1020 /dev/zero
	printf '\xCA\xFE\x00\x01'
	head -c $((1024 + 12)) /dev/zero
} >v5.bin
for file in v5.json v5.bin; do
	run 0 dump show $file --json
	json '[.[0].id, .[0].ic_reference, .[-1][]]' '["E004010849D0DC81","07",255,"CAFE0001",["locked"]]'
done

flipper() { printf '%s\n' "Filetype: Flipper NFC device" "$@" >tag.nfc; }
uid="UID: E0 07 00 00 00 00 00 01"
flipper "Version: 3" "Device type: ISO15693" "$uid" "Block Count: 2" "Block Size: 01" \
	"Data Content: 11 22" "Security Status: 02 00 01"
run 0 dump show tag.nfc --json
json '[.[0].afi_locked, .[1].state, .[2].state]' '[true,null,["locked"]]'
flipper "Version: 4" "Device type: ISO15693-3" "$uid"
run 0 dump show tag.nfc --json
json length 1
run 2 -r sim: dump restore tag.nfc
flipper "Version: 4" "Device type: SLIX" "$uid" "Block Count: 2" "Block Size: 04" "Data Content: 11"
run 2 dump show tag.nfc
err_has "Data Content has 1 bytes, and should have 8"
flipper "Version: 4" "Device type: Mifare Classic"
run 2 dump show tag.nfc
err_has "Mifare Classic"
echo '{"format":"emtag-dump","version":2}' >later.json
run 2 dump show later.json
err_has "is not 1"

# Each chip goes into a dump and, through a field file, comes out the same.
mkdir dumps
while read -r line; do
	echo "$line" >field
	run 0 -r sim:field dump save "dumps/a tag.json"
	echo "${line%% *} dump=\"a tag.json\"" >dumps/field
	run 0 -r sim:dumps/field dump save again.json
	check "$line comes out the same" cmp "dumps/a tag.json" again.json
	run 0 -r sim:dumps/field dump restore again.json
	err_has "nothing to write"
done <<'END'
em4237slix E0165C0012345678 afi=07 block5=CAFE0001 locked=5 write_protected=2 read_protected=3
em4237slic E016340012345679 dsfid=01 data=01020304
em4135 E016100000000001 block20=0102030405060708
iso15693 E004010849D0DC81 block_size=8 blocks=9 block8=0102030405060708
em4126 3074257BF7194E4000001A85 spare=BEEF
gen2 30740001 user=AAAABBBB user_words=4 epc_words=3
em4223 00112233445566778899AABBCCDDEEFF afi=90
em4100 0102030405
em4170 78B8E012 um1=A1DF5678 um2=0123456789ABCDEF locked=yes
END
echo "em4237slic dump=again.json" >field
run 2 -r sim:field inventory
echo "iso15693 dump=tag.nfc" >field
run 2 -r sim:field inventory
err_has "emtag dump convert"

# A block that could not be read is never zeros.
echo "em4237slic E016340012345679 block4=CAFE0001 read_protected=1 password=11223344" >field
run 0 -r sim:field dump save part.json
err_has "--password"
run 0 dump show part.json --json
json '.[5] | [.block, .hex, .state[0]]' '[4,null,"unreadable"]'
run 2 -r sim:field dump save part.nfc
check "writes no file" [ ! -e part.nfc ]
run 0 -r sim:field dump save whole.nfc --password 11223344

echo "em4237slic E016340000000002 write_protected=1" >field
run 1 -r sim:field dump restore whole.nfc --dry-run
err_has "--password"
echo "em4237slic E016340000000002" >field
run 0 -r sim:field dump restore whole.nfc --dry-run --json
json . '[{"block":4,"previous":"00000000","hex":"CAFE0001"}]'
err_has "another tag, E016340012345679"
check "a dry run changes nothing" grep -qx "em4237slic E016340000000002" field
run 1 -r "sim:field?leave_after=3" dump restore whole.nfc --tag E016340000000002
run 0 -r sim:field dump restore whole.nfc
check "the block is restored" grep -q "block4=CAFE0001" field

# NDEF.
run 1 -r sim:field ndef write --text x
err_has "emtag ndef format"
run 0 -r sim:field ndef format
run 0 -r sim:field ndef read
err_has "empty"
printf '{}' >payload
run 0 -r sim:field ndef write --uri https://example.org/ --text Grüße --language de \
	--mime application/json --file payload --mime a/b --data 00FF
run 0 -r sim:field ndef read --json
json 'map([.type, .uri // .text // .hex])' \
	'[["uri","https://example.org/"],["text","Grüße"],["mime","7B7D"],["mime","00FF"]]'
json '.[1].language' de
run 2 -r sim:field ndef write --uri example.org
run 2 -r sim:field ndef write --mime a/b
run 2 -r sim:field ndef write
run 1 -r sim:field ndef write --text "$(printf '%0200d' 0)"
err_has "room for 118"

# ESC, BEL, NUL, CSI and a direction override: in a text, a language, a URI, a type and an ID.
evil=1B07009BC29BE280AE
records=(91010C54021B07"$evil" 11010A5504"$evil" 1A090909"$evil$evil$evil" 520609746578742F78"$evil")
echo "em4237slic E016340000000002 data=E1400F01034F$(printf %s "${records[@]}")FE" >field
run 0 -r sim:field dump save evil.json
jq '.tag.note = "\u001b[2J" | .tag["\u001b"] = 1' evil.json >worse.json
for command in "-r sim:field ndef read" "-r sim:field read" "dump show worse.json"; do
	for form in "" --json; do
		# shellcheck disable=SC2086
		run 0 $command $form
		check "prints no control character" \
			[ "$(cat out err | LC_ALL=C tr -d '\n -~\357\277\275' | wc -c)" = 0 ]
	done
done
run 0 -r sim:field ndef read --json
json '[length, (.[0].text | explode[:3])]' '[4,[27,7,0]]'
finish
