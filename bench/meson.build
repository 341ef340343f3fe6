# The counters replace MPI functions for PETSc too, so programs link them whole and export them.
bench_dep = declare_dependency(
  link_whole: static_library('bench', 'baselines.c', 'counters.c', dependencies: common_dep),
  include_directories: '.',
  dependencies: common_dep,
)
executable('driver', 'driver.c', 'operators.c', 'subject.c', dependencies: [petscscg_dep, bench_dep], export_dynamic: true)
executable('passes', 'passes.c', dependencies: internals_dep)
executable('costs', 'costs.c', 'subject.c', dependencies: [internals_dep, common_dep])
executable('stages', 'stages.c', 'subject.c', dependencies: [internals_dep, common_dep])
