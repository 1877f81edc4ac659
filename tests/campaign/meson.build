campaign_lib = static_library(
  'campaign',
  'campaign.c', 'truth.c', 'world.c',
  'ops_em4170.c', 'ops_gen2.c', 'ops_iso15693.c', 'ops_memory.c', 'ops_search.c',
  dependencies: test_dep.partial_dependency(includes: true, compile_args: true),
)
executable('campaign', 'main.c', link_with: campaign_lib, dependencies: test_dep)
foreach name : ['campaign', 'findings', 'threads']
  test(
    'campaign' / name,
    executable('test_' + name, 'test_' + name + '.c', link_with: campaign_lib, dependencies: test_dep),
    suite: 'campaign', env: test_env, timeout: 180,
  )
endforeach

# The tests of transports that need a testbed, a daemon or a module use this too.
heap_wraps = []
foreach name : ['malloc', 'calloc', 'realloc', 'aligned_alloc', 'strdup', 'strndup', 'realpath', 'free']
  heap_wraps += '-Wl,--wrap=' + name
endforeach
heap_dep = declare_dependency(sources: files('heap.c'), link_args: heap_wraps, dependencies: test_dep)
test(
  'campaign/memory', executable('test_memory', 'test_memory.c', dependencies: heap_dep),
  suite: 'campaign', env: test_env, timeout: 180,
)
test(
  'campaign/memory_drivers',
  executable(
    'test_memory_drivers', 'test_memory_drivers.c',
    '../models/spi/board.c', '../models/spi/clock.c', '../models/spi/clrc663.c', '../models/spi/pn5180.c',
    '../models/uhf_module.c', '../models/uhf_m100.c', '../models/uhf_thingmagic.c', '../models/uhf_chafon.c',
    '../transports/sdr/air.c',
    dependencies: heap_dep,
  ),
  suite: 'campaign', env: test_env, timeout: 180,
)
