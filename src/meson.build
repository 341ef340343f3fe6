public_include = include_directories('../include')
compat_include = include_directories('.')
private_include = [public_include, compat_include, include_directories('ksp/pass', 'ksp/window', 'ksp/solver', 'ksp/swi')]

avx2_flags = ['-mavx2', '-mfma']
have_avx2 = get_option('avx2').require(
  host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments(avx2_flags),
).allowed()

kernel_args = {'baseline': []}
if have_avx2
  kernel_args += {'avx2': avx2_flags + '-DSCG_KERNELS_AVX2'}
endif
kernels = []
foreach name, args : kernel_args
  kernels += static_library(
    'kernels_' + name,
    'ksp/pass/kernels.c',
    c_args: args + cc.get_supported_arguments('-ffp-contract=fast'),
    include_directories: private_include,
    dependencies: petsc_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

libpetscscg = shared_library(
  'petscscg',
  'package.c',
  'register.c',
  'ksp/window/columns.c',
  'ksp/solver/context.c',
  'ksp/solver/ending.c',
  'ksp/solver/answer.c',
  'ksp/solver/loop.c',
  'ksp/pass/pass.c',
  'ksp/pass/passfused.c',
  'ksp/pass/passvec.c',
  'ksp/solver/settings.c',
  'ksp/window/smoother.c',
  'ksp/solver/system.c',
  'ksp/window/window.c',
  'ksp/scg/scg.c',
  'ksp/swi/policy.c',
  'ksp/swi/swi.c',
  'ksp/swi/swisettings.c',
  c_args: have_avx2 ? ['-DSCG_HAVE_AVX2'] : [],
  include_directories: private_include,
  dependencies: petsc_dep,
  link_whole: kernels,
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  install: true,
  install_rpath: petsc_rpath,
)
petscscg_dep = declare_dependency(link_with: libpetscscg, include_directories: public_include, dependencies: petsc_dep)
meson.override_dependency('petscscg', petscscg_dep)

# The library's insides, for the tests and benchmarks of its parts.
internals_dep = declare_dependency(
  link_with: static_library('internals', objects: libpetscscg.extract_all_objects(recursive: false), link_whole: kernels, build_by_default: false),
  include_directories: private_include,
  dependencies: petsc_dep,
)

# The flags of this very PETSc go in as they are: "Requires: PETSc" could find another one.
pkg_config = find_program('pkg-config', 'pkgconf')
install_headers('../include/petscscg.h')
import('pkgconfig').generate(
  libpetscscg,
  description: 'Semi-conjugate gradient solvers for PETSc',
  extra_cflags: run_command(pkg_config, '--cflags-only-I', petsc_pc, check: true).stdout().split() + mpi_cflags,
  libraries: run_command(pkg_config, '--libs', petsc_pc, check: true).stdout().split() + mpi_libs,
  variables: ['plugin=${libdir}/libpetscscg.so', 'petsc_prefix=' + petsc_prefix],
)
