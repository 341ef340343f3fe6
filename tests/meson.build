harness_dep = declare_dependency(
  link_with: static_library('harness', 'harness.c', 'systems.c', dependencies: [petscscg_dep, bench_dep]),
  dependencies: bench_dep,
)
programs = []
foreach name : ['endings', 'inputs', 'paper']
  programs += executable(name, name + '.c', dependencies: [petscscg_dep, harness_dep], export_dynamic: true)
endforeach
