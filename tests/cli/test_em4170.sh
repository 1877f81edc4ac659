#!/bin/bash
# emtag em4170, and the everyday commands on 125 kHz tags.
# shellcheck source=../support/cli.sh
. "$EMTAG_SOURCE/tests/support/cli.sh"

key=F32AA98CF5BE4ADFA6D3480B
new_key=022A028C02BE000102030405
echo "em4170 78B8E012 key=$key pin=11223344 um1=A1DF5678" >field
export EMTAG_READER=sim:field

run 0 inventory --json
json '.[] | [.protocol, .id, .chip]' '["em4170","78B8E012","em4170"]'
run 0 write --block 15 576B
run 0 info --json
json '.[0] | [.locked, .um1, .um2]' '[false,"A1DF5678","576B000000000000"]'
run 0 read --json
json 'map(.block)' '[0,1,2,3,12,13,14,15]'
run 1 read --block 9
err_has "cannot be read"

run 0 dump save tag.json --trace trace.jsonl
run 0 -r replay:trace.jsonl dump save replayed.json
run 0 dump show replayed.json --json
json 'map(select(.block == (1, 9, 15)).hex)' '["A1DF",null,"576B"]'

run 0 em4170 auth --key $key --rn 45F54ADA252AAC --json
json '.[0] | [.rn, .frn, .grn, .ok]' '["45F54ADA252AAC","4866BB7","9BD18",true]'
run 1 em4170 auth --key $new_key --json
json '.[0] | [.grn, .ok]' '[null,false]'
err_has "wrong key"
run 2 em4170 auth --key 1234
run 2 em4170 auth --key $key --rn 45

# What cannot be undone needs --yes.
cp field before
run 2 em4170 set-key --key $new_key
run 2 em4170 set-pin --pin 12345678
run 2 em4170 lock --key $key --pin 11223344
run 2 em4170 lock --key $key --yes
run 2 em4170 set-key --key $new_key --written 9,10 --yes
check "leaves the tag alone" cmp -s field before

# The tag leaves in the middle of the key.
run 1 -r 'sim:field?leave_after=21' em4170 set-key --tag 78B8E012 --key $new_key --yes --json
json '.[0] | [.written, .ok]' '["9,8,7",false]'
err_has "--written 9,8,7"
sed -i 's/ present=no//' field
printf '\357\273\277%s\r\n' $new_key >key.txt
run 0 em4170 set-key --key @key.txt --written 9,8,7 --yes --trace key.trace
run 0 em4170 set-pin --pin 12345678 --yes --trace pin.trace
check "saves key and PIN" grep -q "key=$new_key pin=12345678" field

cat key.trace pin.trace >out
json 'map(select(.name == "write_word") | [.block, .data, .hex[3:]])' \
	'[[6,null,"0000000"],[5,null,"0000000"],[4,null,"0000000"],[11,null,"0000000"],[10,null,"0000000"]]'
json 'map(select(.name == "send_pin") | [.hex, .pin])' \
	'[["978B8E012000000000",null],["978B8E012000000000",null]]'

run 1 em4170 lock --key $new_key --pin 11223344 --yes
err_has "wrong PIN"
run 0 em4170 lock --key $new_key --pin 12345678 --yes
run 0 em4170 lock --key $new_key --pin 00000000 --yes
err_has "the PIN was not tried"
run 1 write --block 0 0000
err_has "is locked"
run 0 em4170 unlock --pin 12345678
run 0 write --block 0 0000

echo "v4070 00000001 key=$key" >field
run 2 em4170 lock --key $key
err_has "for ever"

echo "em4100 010872E77C" >field
run 0 info --json
json '.[0] | [.chip, .id, .customer, .serial]' '["em4100","010872E77C","01",141748092]'
run 0 read --json
json 'map(.hex)' '["010872E77C"]'
run 1 write --block 0 0000000000
err_has "read-only"

echo "v4070 00000001 pin=11223344" >field
run 2 inventory
err_has "takes key, um1"

finish
