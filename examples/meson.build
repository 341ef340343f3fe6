zlib_dep = dependency('zlib')
common_include = [include_directories('common'), compat_include]
common_dep = declare_dependency(
  link_with: static_library(
    'common',
    'common/files.c',
    'common/matrixmarket.c',
    'common/outcome.c',
    'common/petscbinary.c',
    'common/problems.c',
    include_directories: common_include,
    dependencies: [petsc_dep, zlib_dep],
  ),
  include_directories: common_include,
  dependencies: [petsc_dep, zlib_dep],
)

foreach name : ['convdiff', 'solve', 'transport']
  executable(name, name + '.c', dependencies: [petscscg_dep, common_dep])
endforeach
executable('minimal', 'minimal.c', dependencies: petscscg_dep)
