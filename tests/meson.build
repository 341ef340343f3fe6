harness_dep = declare_dependency(
  link_with: static_library('harness', 'emulated.c', 'forms.c', 'harness.c', 'models.c', 'systems.c', include_directories: [public_include, include_directories('../src/ksp')], dependencies: bench_dep.partial_dependency(includes: true, compile_args: true)),
  dependencies: bench_dep,
)
foreach name : ['aids', 'compose', 'costs', 'device', 'direct', 'endings', 'everyday', 'inputs', 'interface', 'internals', 'layouts', 'lone_solver', 'many_ranks', 'minimal', 'packed', 'paper', 'policy', 'property', 'recycle', 'reinitialize', 'rows', 'safeguard', 'singular', 'spectrum', 'standin', 'steering']
  executable(name, name + '.c', dependencies: [name in ['internals', 'layouts', 'policy'] ? internals_dep : petscscg_dep, harness_dep], export_dynamic: true)
endforeach
executable('gpu', 'gpu.c', dependencies: [internals_dep, harness_dep], link_args: '-Wl,--wrap=VecGetArray,--wrap=VecGetArrayRead', export_dynamic: true)
static_library('fuzz_reader', 'fuzz_reader.c', dependencies: common_dep, build_by_default: false) # for the linter

python = find_program('python3', required: false)
if python.found()
  test('all', python, args: ['-m', 'pytest', '--build=' + meson.project_build_root()], workdir: meson.project_source_root(), timeout: 0)
endif
