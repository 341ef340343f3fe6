tool_deps = [petsc_dep, dependency('zlib')]
tool_include = [include_directories('.', '../../problems'), compat_include]
tool_dep = declare_dependency(
  link_with: static_library('tool', 'files.c', 'matrixmarket.c', 'outcome.c', 'petscbinary.c', include_directories: tool_include, dependencies: tool_deps),
  include_directories: tool_include,
  dependencies: tool_deps,
)
solve_sources = files('solve.c')
