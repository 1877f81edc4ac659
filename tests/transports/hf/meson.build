umockdev = dependency('umockdev-1.0', required: false, include_type: 'system')
hf_complete = umockdev.found()
foreach part : ['PN5180', 'CLRC663', 'FTDI', 'CH341', 'MCP2210', 'SPIDEV']
  hf_complete = hf_complete and config.has('HAVE_' + part)
endforeach
if not hf_complete
  message('The SPI readers are not tested: that takes umockdev, both chips and all four buses')
  subdir_done()
endif

hf_sources = ['rig.c']
foreach name : ['board', 'bridge', 'ch341', 'clock', 'clrc663', 'ftdi', 'mcp2210', 'pn5180', 'spidev', 'usbfs']
  hf_sources += '../../models/spi' / name + '.c'
endforeach
hf_dep = declare_dependency(
  link_whole: static_library(
    'hf-rig', hf_sources, c_args: '-D_GNU_SOURCE',
    dependencies: [test_dep.partial_dependency(includes: true, compile_args: true), umockdev],
  ),
  link_args: '-Wl,--wrap=emt_now_ns,--wrap=emt_sleep_us,--wrap=emt_ms_until',
  dependencies: [test_dep, umockdev, cc.find_library('dl', required: false)],
)

# umockdev's preloaded library comes before the sanitiser's, which is harmless.
hf_env = environment(test_env)
hf_env.prepend('LD_PRELOAD', 'libumockdev-preload.so.0')
hf_env.append('ASAN_OPTIONS', 'verify_asan_link_order=0')
# Discovery stays within the testbed.
hf_env.set('PCSCLITE_CSOCK_NAME', meson.current_build_dir() / 'no-pcscd')
hf_env.set('LIBNFC_AUTO_SCAN', 'false')
hf_env.set('EMTAG_OWN_SPI', examples['own_spi'].full_path())

foreach name : ['stack', 'buses', 'faults', 'chips', 'discover', 'models', 'memory']
  test(
    'hf' / name,
    executable('hf_' + name, 'test_' + name + '.c', dependencies: [hf_dep, name == 'memory' ? heap_dep : []]),
    suite: 'hf-readers', env: hf_env, depends: test_needs + examples['own_spi'], timeout: 180,
  )
endforeach
benchmark(
  'bench/hf_round_trips', executable('bench_hf_round_trips', 'bench_round_trips.c', dependencies: hf_dep),
  env: hf_env, timeout: 600, verbose: true,
)
