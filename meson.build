project(
  'petsc-scg',
  'c',
  version: '0.2.0',
  license: 'BSD-2-Clause',
  meson_version: '>=1.0.0',
  default_options: ['buildtype=release', 'c_std=gnu11', 'warning_level=2'],
)

cc = meson.get_compiler('c')
subdir('config') # petsc_dep, with its MPI
subdir('src') # petscscg_dep

programs = get_option('programs').disable_auto_if(meson.is_subproject() or get_option('python')).allowed()
if get_option('python')
  subdir('src/tool')
  subdir('src/python')
elif programs or get_option('command')
  subdir('src/tool')
endif
if programs
  subdir('problems')
  subdir('examples')
  subdir('bench')
  subdir('tests')
endif
