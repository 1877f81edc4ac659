fuzz_complete = have_cli
foreach part : [
  'PN5180', 'CLRC663', 'FTDI', 'CH341', 'MCP2210', 'PCSC', 'LIBNFC', 'M100', 'THINGMAGIC', 'CHAFON',
  'EM4095', 'SDR',
]
  fuzz_complete = fuzz_complete and config.has('HAVE_' + part)
endforeach
if not fuzz_complete
  message('The fuzz inputs are not replayed: that takes the command and every driver')
  subdir_done()
endif

fuzz_sources = files(
  'air.c', 'apdu.c', 'bridge.c', 'calls.c', 'captures.c', 'command.c', 'conversation.c', 'data.c',
  'files.c', 'firmware.c', 'frames.c', 'fuzz.c', 'hf_readers.c', 'libnfc.c', 'line.c', 'pcsc.c',
  'radio.c', 'samples.c', 'serial_readers.c', 'session.c', 'usb_bridges.c',
  '../transports/sdr/air.c',
)
foreach name : [
  'pcsc_reader', 'spi/board', 'spi/clock', 'spi/clrc663', 'spi/pn5180',
  'uhf_chafon', 'uhf_m100', 'uhf_module', 'uhf_thingmagic',
]
  fuzz_sources += files('../models' / name + '.c')
endforeach

# The firmware shares these two names with others in the program.
fuzz_firmware = static_library(
  'fuzz-firmware', '../../transports/em4095/firmware/air.c', '../../transports/em4095/firmware/main.c',
  c_args: ['-Dmain=firmware_main', '-Dair_exchange=firmware_exchange', '-Wno-missing-prototypes'],
)

# Time is virtual, watched calls need no thread, and USB is not there.
fuzz_wraps = []
foreach name : [
  'emt_now_ns', 'emt_sleep_us', 'emt_ms_until', 'emt_watchdog_run',
  'emt_usb_open', 'emt_usb_claim', 'emt_usb_read', 'emt_usb_write', 'emt_usb_request',
  'emt_usb_last_write', 'emt_usb_last_request', 'libusb_get_device', 'libusb_get_max_packet_size',
]
  fuzz_wraps += '-Wl,--wrap=' + name
endforeach
fuzz_dep = declare_dependency(
  sources: fuzz_sources,
  link_with: fuzz_firmware,
  link_args: fuzz_wraps,
  dependencies: [test_dep, cli_dep],
)

if '-fsanitize=fuzzer-no-link' in get_option('c_args')
  executable('fuzzer', 'libfuzzer.c', link_args: '-fsanitize=fuzzer', dependencies: fuzz_dep)
else
  test(
    'fuzz/inputs', executable('fuzz_replay', 'replay.c', dependencies: fuzz_dep),
    suite: 'fuzz', env: test_env, timeout: 180,
  )
endif
