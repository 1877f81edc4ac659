desktop_sources = files('jobs.c', '../../models/pcsc_reader.c')
desktop_tests = {}
desktop_args = {}

if config.has('HAVE_PCSC') or config.has('HAVE_LIBNFC')
  desktop_tests += {'apdu': executable('desktop_apdu', 'test_apdu.c', desktop_sources, dependencies: test_dep)}
endif

if config.has('HAVE_PCSC') and host_machine.system() == 'linux'
  pcscd = find_program('pcscd', dirs: '/usr/sbin', required: false)
  pcscd_help = pcscd.found() ? run_command(pcscd, '--help', check: false).stdout() : ''
  desktop_args += {'pcscd': shared_module(
    'vpcd-presence', '../../models/vpcd_presence.c', override_options: ['b_sanitize=none'],
  )}
  desktop_tests += {'pcscd': executable(
    'desktop_pcscd', 'test_pcscd.c', '../../models/pcscd.c', desktop_sources,
    c_args: [
      '-DPCSCD="@0@"'.format(pcscd.found() ? pcscd.full_path() : '/usr/sbin/pcscd'),
      '-DPCSCD_KNOWS_POLKIT=@0@'.format(pcscd_help.contains('--disable-polkit').to_int()),
    ],
    link_args: '-Wl,--wrap=SCardEstablishContext,--wrap=SCardTransmit',
    dependencies: heap_dep,
  )}
endif

if config.has('HAVE_LIBNFC')
  nfc_wraps = []
  foreach name : ['open', 'close', 'initiator_init', 'initiator_transceive_bytes', 'device_get_name', 'device_get_connstring']
    nfc_wraps += '-Wl,--wrap=nfc_' + name
  endforeach
  desktop_tests += {'libnfc': executable(
    'desktop_libnfc', 'test_libnfc.c', '../../models/pn532.c', desktop_sources,
    link_args: nfc_wraps, dependencies: heap_dep,
  )}
endif

foreach name, program : desktop_tests
  test(
    'desktop' / name, program, args: desktop_args.get(name, []),
    suite: 'hf-readers', env: test_env, depends: test_needs, timeout: 180,
  )
endforeach
