cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found()
  subdir_done()
endif

test_env = {
  'EMTAG_SOURCE': meson.project_source_root(),
  'EMTAG_BUILD': meson.project_build_root(),
  'EMTAG_SHARED': meson.project_source_root() / '..' / 'shared',
  'EMTAG': have_cli ? emtag.full_path() : '',
  # Keeps every test away from the machine's own pcscd and NFC readers.
  'PCSCLITE_CSOCK_NAME': '/nonexistent',
  'LIBNFC_AUTO_SCAN': 'false',
}
test_needs = (have_cli ? [emtag] : []) + [examples['decode']]

# Tests link the static library, and so reach its insides too.
internal_dep = declare_dependency(
  link_whole: libemtag.get_static_lib(),
  include_directories: [public_include, private_include, '.'],
  dependencies: [lib_deps, cmocka, dependency('threads')],
)
support_sources = files(
  'support/em4223.c', 'support/gen2_round.c', 'support/hf.c', 'support/hf_air.c', 'support/pty.c',
  'support/random_epc.c', 'support/test.c', 'support/typea_wave.c', 'support/wave.c',
)
test_support = static_library(
  'test-support',
  support_sources,
  dependencies: internal_dep.partial_dependency(includes: true, compile_args: true),
)
test_dep = declare_dependency(link_with: test_support, dependencies: internal_dep)

# These need more than the library: models, libraries or tools.
subdir('abi')
subdir('campaign')
subdir('examples')
subdir('fuzz')
subdir('transports/desktop')
subdir('transports/em4095')
subdir('transports/hf')
subdir('transports/modules')
subdir('transports/sdr')

plain_tests = [
  'bench/bench_decode.sh', 'bench/bench_em4223.c', 'bench/bench_epc.c',
  'bench/bench_gen2_inventory.c', 'bench/bench_gen2_sensitivity.c',
  'bench/bench_iso15693_inventory.c', 'bench/bench_iso18000_6a_wave.c',
  'bench/bench_uhf_lf_noise.c', 'bench/bench_watch.c', 'bench/bench_wave_hf.c',
  'chip/test_em4170.c', 'chip/test_em4170_frames.c', 'chip/test_em4223.c',
  'chip/test_em4223_states.c', 'chip/test_em4237.c', 'chip/test_gen2.c', 'chip/test_iso15693.c',
  'chip/test_iso15693_faults.c',
  'cli/test_capture.c', 'cli/test_capture_csv.c', 'cli/test_command_table.c', 'cli/test_decode.sh',
  'cli/test_dump.sh', 'cli/test_em4170.sh', 'cli/test_em4223.sh', 'cli/test_encode.sh',
  'cli/test_encoder.c', 'cli/test_epc.sh', 'cli/test_gen2.sh', 'cli/test_iso15693.sh',
  'cli/test_manifests.sh', 'cli/test_replay.sh', 'cli/test_usage.sh', 'cli/test_watch.sh',
  'core/test_reader.c',
  'data/test_epc.c', 'data/test_ndef.c',
  'docs/test_docs.sh', 'docs/test_layers.sh', 'docs/test_links.sh',
  'frame/test_gen2.c', 'frame/test_iso15693_line.c', 'frame/test_lf.c',
  'install/test_headers.sh',
  'protocol/test_gen2.c', 'protocol/test_iso15693_frames.c', 'protocol/test_iso15693_inventory.c',
  'protocol/test_iso18000_6a.c',
  'task/test_ndef.c', 'task/test_restore.c', 'task/test_watch.c',
  'transports/test_replay.c', 'transports/test_serial.c', 'transports/test_sim.c',
  'wave/test_decoder.c', 'wave/test_example.sh', 'wave/test_gen2.c', 'wave/test_hf_captures.c',
  'wave/test_iso15693.c', 'wave/test_iso15693_synth.c', 'wave/test_iso18000_6a.c', 'wave/test_lf.c',
  'wave/test_uhf_lf_recordings.c',
]
foreach path : plain_tests
  name = fs.parent(path) / fs.stem(path).replace('test_', '').replace('bench_', '')
  if path.startswith('cli/') and not have_cli
    continue
  elif path.endswith('.c')
    program = executable(name.underscorify(), path, dependencies: [test_dep] + (path.startswith('cli/') ? [cli_dep] : []))
  else
    program = find_program(path)
  endif
  if path.startswith('bench/')
    benchmark(name, program, env: test_env, depends: test_needs, timeout: 600, verbose: true)
  else
    # Filling the large buffers of thousands of decoders would take most of those tests' time.
    env = test_env + (path.startswith('wave/') ? {'MALLOC_PERTURB_': '0'} : {})
    test(name, program, suite: path.split('/')[0], env: env, depends: test_needs, timeout: 180)
  endif
endforeach
