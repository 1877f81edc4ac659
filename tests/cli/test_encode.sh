#!/bin/bash
# emtag encode: lists as spreadsheets save them, and runs that are killed.
# shellcheck source=tests/support/cli.sh
. "$EMTAG_SOURCE/tests/support/cli.sh"

# The Tag Data Standard's SGTIN-96 example.
example=3074257BF7194E4000001A85

# reads TEXT: that list, with escapes as for printf, has the example as its only row.
reads() {
	printf '%b' "$1" >list.csv
	run 0 encode list.csv --dry-run --json --prefix-length 7 --filter 3
	json 'map(.epc)' "[\"$example\"]"
}

# refuses TEXT WORDS
refuses() {
	printf '%b' "$1" >list.csv
	run 2 -r sim: encode list.csv --prefix-length 7
	err_has "$2"
	check "starts no log" [ ! -e list.csv.log ]
}

reads 'gtin,serial\n80614141123458,6789\n'
reads '\xEF\xBB\xBFsep=;\r\nSpring labels;;\r\n;;\r\nName;GTIN-14;Serial number\r\n"a;\r\n""b""";80614141123458; 6789\xC2\xA0\r\n;;\r\n'
reads 'Serial\tEAN\t\n="6789"\t"=""80614141123458"""\t'
reads "epc,note\r'${example,,},12\" pipe\r"
reads 'urn:epc:tag:sgtin-96:3.0614141.812345.6789\n'
reads 'Towels 2026-03-02\n30:74:25:7B:F7:19:4E:40:00:00:1A:85\n'
err_has "start at line 2"
reads 'EPC\nurn:epc:id:sgtin:0614141.812345.6789\n'

refuses 'gtin,serial\n7.61161E+12,1\n' "line 2: gtin '7.61161E+12': the spreadsheet turned it into scientific notation"
refuses 'gtin;serial\n7611608234365;1\n7,61161E+12;2\n' "line 3: gtin '7,61161E+12': the spreadsheet turned"
refuses 'gtin,serial\n7611608234365,"1,234"\n' "formatted it as a number"
refuses 'gtin,serial\n7611608234365,1,234\n' "more cells than there are headings"
refuses 'gtin,serial\n7611608234366,1\n' "check digit"
refuses 'gtin,serial\n12345678905,1\n' "leading zeros"
refuses 'gtin,serial\n7611608234365,1\n7611608234365,1\n' "line 2 has the same EPC"
refuses 'gtin\n7611608234365\n' "needs a column 'serial'"
refuses 'text\nGr\xFC\xDFe\n' "CSV UTF-8"
refuses 'text\n"open\n' "line 2: a quote is never closed"
refuses 'data\nCAFE0001\n' "--block"
refuses 'text\n#N/A\n' "formula"
refuses "${example%5}\n$example\n" "line 1: epc"
refuses "3O${example#30}\n$example\n" "line 1: epc"
refuses 'epc\n1001\n' "leading zeros"
refuses 'text\n3.12345E+13\n' "scientific notation"
refuses 'epc\n' "no rows"
refuses 'name,price\na,1\n' "no row of headings"

# Killed after each row, and run again.
{
	echo gtin,serial
	seq -f 7611608234365,%g 6
} >list.csv
seq -f 'em4126 E2000000000000000000%04g' 6 >field
mkfifo rows
for _ in 1 2 3 4; do
	"$EMTAG" -r sim:field encode list.csv --prefix-length 7 --json >rows 2>err &
	read -r _ <rows
	kill -KILL $! 2>/dev/null
	wait $! 2>/dev/null
done
printf '{"time":"2026-01-01T00:00:00.000Z","event":"beg' >>list.csv.log
for _ in 1 2; do
	run 0 -r sim:field encode list.csv --prefix-length 7 --timeout 20
	err_has "6 of 6 rows are done"
done
run 0 -r sim:field inventory --json
json 'map(.uri | split(".")[2]) | sort | add' 123456
sed -i 's/,3$/,33/' list.csv
run 2 -r sim:field encode list.csv --prefix-length 7
err_has "row 3 of the list has changed"

# A tag that refuses costs no row; one that was cut off keeps its row until that is released.
printf 'url,text\nhttps://example.org/1,"One, two"\nhttps://example.org/2,\n' >links.csv
echo "em4237slic E016340000000001 locked=1" >field
run 1 -r sim:field encode links.csv --timeout 0.001
err_has "block 1 is locked"
echo "em4237slic E016340000000002" >field
run 1 -r "sim:field?leave_after=9" encode links.csv --timeout 0.001
err_has "Row 1 is kept for tag E016340000000002"
printf 'em4237slic E01634000000000%s\n' 3 4 >field
run 1 -r sim:field encode links.csv --timeout 0.001 --single
err_has "2 new tags"
run 1 -r sim:field encode links.csv --timeout 0.001 --json
json 'map(.row)' '[2]'
run 0 -r sim:field encode links.csv --release 1 --json
json 'map(.row)' '[1]'
run 0 -r sim:field ndef read --json --tag "$(jq -r .tag out)"
json 'map(.uri // .text)' '["https://example.org/1","One, two"]'

# A row that no tag takes leaves each as it was, and can be mended.
printf 'epc,data,block\n3074AAAA,CAFE0001,0\n' >both.csv
echo "gen2 E2001234 user_words=1" >field
run 1 -r sim:field encode both.csv --timeout 0.001
err_has "no block 1"
run 0 -r sim:field inventory --json
json 'map(.id)' '["E2001234"]'
sed -i 's/CAFE0001/CAFE/' both.csv
run 0 -r sim:field encode both.csv --timeout 0.001

# Another tag that comes with the EPC of that row is no reason to have it twice.
echo 3074BBBB,CAFE,0 >>both.csv
echo "gen2 3074AAAA" >field
run 0 -r sim:field encode both.csv --timeout 0.001 --json
json 'map(.epc)' '["3074BBBB"]'

# Under a random ID, a tag is known again by the UID that a login shows.
echo "em4237slix E0165C0012345678 random_id=yes password=11223344" >field
for seed in 1 2; do
	run 1 -r "sim:field?seed=$seed" encode links.csv --log ids --password 11223344 --timeout 0.001
	err_has "1 of 2 rows are done"
done
check "logs the real UID" grep -q E0165C0012345678 ids

printf 'data\n1111\n2222\n' >words.csv
echo "em4170 78B8E012" >field
run 0 -r sim:field encode words.csv --block 12 --protocol em4170 --count 1
run 0 -r sim:field read --block 12 --json
json '.[0].hex' 1111
finish
