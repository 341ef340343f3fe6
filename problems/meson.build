problems_dep = declare_dependency(
  link_with: static_library('problems', 'host.c', 'problems.c', include_directories: compat_include, dependencies: petsc_dep),
  include_directories: ['.', compat_include],
  dependencies: petsc_dep,
)
