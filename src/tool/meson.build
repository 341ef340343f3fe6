libarchive = dependency('libarchive', required: get_option('libarchive'))
tool_deps = [petsc_dep, dependency('zlib'), dependency('iconv'), libarchive, cc.find_library('dl', required: false)]
tool_include = [include_directories('.'), public_include, compat_include]
tool_args = ['-DSCG_VERSION="@0@"'.format(meson.project_version())] + (libarchive.found() ? ['-DSCG_HAVE_LIBARCHIVE'] : [])

# Files and timed solves, which the examples, tests and benchmarks use too.
tool_sources = ['archive.c', 'column.c', 'entries.c', 'input.c', 'load.c', 'matrixmarket.c', 'outcome.c', 'petscbinary.c', 'save.c', 'symmetry.c']
tool_dep = declare_dependency(
  link_with: static_library('tool', tool_sources, c_args: tool_args, include_directories: tool_include, dependencies: tool_deps),
  include_directories: tool_include,
  dependencies: tool_deps,
)

command_sources = ['advice.c', 'arguments.c', 'choose.c', 'compare.c', 'errors.c', 'history.c', 'solve.c']
command_dep = declare_dependency(
  link_whole: static_library('command', command_sources, c_args: tool_args, dependencies: tool_dep),
  dependencies: tool_dep,
)
if not get_option('python')
  executable(
    'petscscg-solve',
    dependencies: [petscscg_dep, command_dep],
    install: true,
    install_rpath: get_option('prefix') / get_option('libdir') + ':' + petsc_rpath,
  )
endif
