cli_deps = [libemtag_dep, libm]
have_cli = true
foreach name : ['sndfile', 'libzip', 'jansson']
  found = dependency(name, required: get_option('cli'))
  have_cli = have_cli and found.found()
  cli_deps += found
endforeach
if not have_cli
  subdir_done()
endif

cli_sources = files(
  'blocks.c', 'buffer.c', 'cmd_afi.c', 'cmd_decode.c', 'cmd_dump.c', 'cmd_em4170.c', 'cmd_em4223.c',
  'cmd_em4237.c', 'cmd_em4237_eas.c', 'cmd_encode.c', 'cmd_epc.c', 'cmd_gen2.c', 'cmd_inventory.c',
  'cmd_memory.c', 'cmd_ndef.c', 'cmd_plot.c', 'cmd_raw.c', 'cmd_readers.c', 'cmd_synth.c',
  'cmd_watch.c', 'commands.c', 'complete.c', 'connect.c', 'frames.c', 'help.c', 'lines.c',
  'man_page.c', 'new_file.c', 'out.c', 'parse.c', 'records.c', 'report.c',
  'schemes.c', 'table.c', 'timestamp.c',
  'values.c',
  'capture/capture.c', 'capture/channel.c', 'capture/csv.c', 'capture/decoding.c',
  'capture/fields.c', 'capture/flipper.c', 'capture/frame_lines.c', 'capture/input.c',
  'capture/layout.c', 'capture/pcm.c', 'capture/pm3_trace.c', 'capture/progress.c',
  'capture/sigmf.c', 'capture/sigrok.c', 'capture/sound.c', 'capture/writer.c',
  'dump/dump.c', 'dump/flipper.c', 'dump/loading.c', 'dump/message.c', 'dump/native.c',
  'dump/proxmark3.c',
  'encode/encoder.c', 'encode/headings.c', 'encode/journal.c', 'encode/list.c', 'encode/sheet.c',
  'plot/bits.c', 'plot/panel.c', 'plot/plot.c', 'plot/svg.c',
)

# All but main(), so that tests reach the file formats.
cli_parts = static_library('emtag-cli', cli_sources, c_args: source_args, dependencies: cli_deps)
cli_dep = declare_dependency(link_whole: cli_parts, include_directories: '.', dependencies: cli_deps)
emtag = executable('emtag', 'main.c', c_args: source_args, dependencies: cli_dep, install: true)

install_data('emtag.bash', rename: 'emtag', install_dir: get_option('datadir') / 'bash-completion' / 'completions')
if meson.can_run_host_binaries()
  custom_target(
    output: 'emtag.1',
    command: [emtag, '--man-page'],
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man1',
  )
endif
