#!/bin/bash
# --trace played back as replay:, and emtag raw.
# shellcheck source=tests/support/cli.sh
. "$EMTAG_SOURCE/tests/support/cli.sh"

cat >tags <<'END'
em4237slix E0165C0012345678 password=11223344 read_protected=1 block4=CAFE0001
em4237slic E016340012345679
iso15693 E007000000000001
em4126 3074257BF7194E4000001A85
gen2 30740001 access=A1B2C3D4 lock_access=locked
em4223 00112233445566778899AABBCCDDEEFF
em4223 00112233445566778899AABBCCDDEE00
em4170 78B8E012 key=F32AA98CF5BE4ADFA6D3480B pin=11223344
em4100 0102030405
END

# replays OPTIONS ARGS...: the replay prints, ends and traces as the recorded run did.
replays() {
	local options=$1 status=0
	shift
	cp tags field
	"$EMTAG" -r "sim:field$options" "$@" --trace first.jsonl >first 2>/dev/null || status=$?
	run "$status" -r replay:first.jsonl "$@" --trace second.jsonl
	check "prints the same" cmp first out
	check "exchanges the same frames" cmp first.jsonl second.jsonl
}

for options in "" "?eof=no&collision_position=no" "?seed=3&lost_replies=0.2&bit_errors=0.05&noise=0.02"; do
	replays "$options" inventory --thorough
	replays "$options" write --tag E007000000000001 --block 1 CAFE0001
	replays "$options" write --tag 78B8E012 --block 12 BEEF
	replays "$options" write --tag 30740001 --bank user --block 0 BEEF --password A1B2C3D4
	replays "$options" read --tag E0165C0012345678 --password 11223344
done
check "the trace hides the password" [ "$(grep -c 11223344 first.jsonl)" = 0 ]
run 1 -r replay:first.jsonl read --tag E016340012345679
err_has "sent iso15693 26014079563412003416E0"
err_has "line 1 has iso15693 26014078563412005C16E0"
replays "" info --tag 30740001
replays "" em4170 auth --key F32AA98CF5BE4ADFA6D3480B --rn 45F54ADA252AAC
run 1 -r replay:first.jsonl watch

capture=captures/hf/nfcv_read_sdr_10M.wav
if have_shared $capture; then
	run 0 decode "$EMTAG_SHARED/$capture" --json
	mv out real.jsonl
	run 0 -r replay:real.jsonl info --json
	json '.[0] | [.id, .afi, .ic_reference, .block_size, .block_count]' \
		'["E0040114B1A3DD03","00","01",4,28]'
	run 0 -r replay:real.jsonl read --tag E0040114B1A3DD03 --json
	json '[length, .[0].hex, .[1].hex, (.[2:] | map(.hex) | unique[])]' \
		'[28,"E1400E01","0300FE00","00000000"]'
	run 0 -r replay:real.jsonl ndef read
	err_has "empty"
	run 1 -r replay:real.jsonl write --block 2 CAFE0001
	err_has "differs from the recording"
fi

# 26 01 00 F6 0A is in every recording of a reader.
echo "em4237slic E016340012345679" >field
run 0 -r sim:field raw 26 01 00 --json
json '[.[0].hex, .[1].uid, .[1].check]' '["260100F60A","E016340012345679","ok"]'
run 1 -r sim:field raw 260100F60B --no-crc
run 1 -r sim:field raw 2220 79563412003416E0 FF
err_has "error 0F"
for frame in 022204 0228 02B916 22B41679563412003416E00011223344 "--protocol gen2 C4000000" \
	"--protocol gen2 C3000000" "--protocol em4170 --bits 34 A100000000"; do
	# shellcheck disable=SC2086
	run 2 -r sim:field raw $frame --trace sent.jsonl
	err_has "--yes"
	check "sends nothing" [ ! -s sent.jsonl ]
done
run 0 -r sim:field raw 022204 --yes
check "the block is locked" grep -q "locked=4" field
run 0 -r sim: raw --protocol gen2 --bits 17 800000 --json
json 'map(.name)' '["query","rn16"]'
run 0 -r sim: raw --protocol em4170 30 --json
json '.[1].hex' 78B8E012
run 0 -r sim: raw --protocol em4170 --bits 34 AC00000000 --json
json 'map(.name)' '["write_word","ack","ack"]'
run 1 -r sim: raw --protocol em4170 --bits 34 A4FFFFFFC0 --yes --trace key.jsonl
check "keeps the key out of the trace" grep -q '"hex":"A480000000"' key.jsonl
run 2 -r sim: raw 02
finish
