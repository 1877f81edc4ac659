# The air is computed sample by sample, so it is optimised in any build.
sdr_air = static_library(
  'sdr-air', 'air.c', '../../../transports/sim/em4223.c',
  include_directories: private_include,
  override_options: ['optimization=2'],
  pic: true,
)
sdr_air_dep = declare_dependency(link_with: sdr_air, dependencies: libm)

test(
  'transports/radio', executable('test_radio', 'test_radio.c', dependencies: [test_dep, sdr_air_dep]),
  suite: 'transports', env: test_env, timeout: 180,
)

if not soapysdr.found() or not have_cli or not add_languages('cpp', native: false, required: false)
  subdir_done()
endif

soapy_module = shared_module('emtagtest', 'module.cpp', dependencies: [soapysdr, sdr_air_dep])

# With a root that holds nothing, SoapySDR finds no module but ours.
test(
  'transports/soapy', executable('test_soapy', 'test_soapy.c', dependencies: [heap_dep, sdr_air_dep]),
  suite: 'transports',
  env: test_env + {
    'SOAPY_SDR_ROOT': meson.current_build_dir() / 'no-root',
    'SOAPY_SDR_PLUGIN_PATH': soapy_module.full_path(),
  },
  depends: [test_needs, soapy_module],
  timeout: 180,
)
