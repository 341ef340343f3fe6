public_include = include_directories('../include')
compat_include = include_directories('.')
private_include = [public_include, compat_include, include_directories('ksp')]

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
    'ksp/pack/split.c',
    'ksp/pack/stage.c',
    'ksp/pack/triangular.c',
    'ksp/pass/kernels.c',
    c_args: args + cc.get_supported_arguments('-ffp-contract=fast'),
    include_directories: private_include,
    dependencies: petsc_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

features = have_avx2 ? ['-DSCG_HAVE_AVX2'] : []
if cc.has_member('struct _p_KSP', 'convergedreasonviewer', prefix: '#include <petsc/private/kspimpl.h>', dependencies: petsc_dep)
  features += '-DSCG_KSP_KEEPS_REASON_VIEWER'
endif

# nvcc compiles one file, with PETSc's flags for it. The C compiler links, so that file needs nothing of C++ at run time.
if cuda_dep.found()
  launch = custom_target(
    input: 'ksp/device/launch.cu',
    output: 'launch.o',
    depfile: 'launch.d',
    command: [nvcc, nvcc_flags, '-O3', '-Xcompiler=-fPIC,-fvisibility=hidden,-fno-exceptions,-fno-threadsafe-statics', '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'],
  )
  kernels += static_library('cuda', 'ksp/device/cuda.c', launch, include_directories: private_include, dependencies: [petsc_dep, cuda_dep], gnu_symbol_visibility: 'hidden')
  features += '-DSCG_HAVE_CUDA'
endif

placement = {'version': meson.project_version(), 'install_rpath': petsc_rpath}
if get_option('python')
  placement = {'install_dir': package_dir, 'link_args': package_rpath}
endif
libpetscscg = shared_library(
  'petscscg',
  'package.c',
  'register.c',
  'ksp/dense/dense.c',
  'ksp/dense/fit.c',
  'ksp/device/device.c',
  'ksp/operator/operator.c',
  'ksp/operator/pairs.c',
  'ksp/operator/preconditioner.c',
  'ksp/operator/products.c',
  'ksp/operator/range.c',
  'ksp/operator/residual.c',
  'ksp/operator/rows.c',
  'ksp/operator/sample.c',
  'ksp/pack/clenshaw.c',
  'ksp/pack/estimate.c',
  'ksp/pack/factors.c',
  'ksp/pack/horner.c',
  'ksp/pack/inodes.c',
  'ksp/pack/matrix.c',
  'ksp/pack/numbering.c',
  'ksp/pack/order.c',
  'ksp/pack/overlap.c',
  'ksp/pack/pack.c',
  'ksp/pack/permutation.c',
  'ksp/pack/resident.c',
  'ksp/pack/residentfill.c',
  'ksp/pack/residentsurvey.c',
  'ksp/pack/row.c',
  'ksp/pack/slices.c',
  'ksp/pack/sweeps.c',
  'ksp/pack/transpose.c',
  'ksp/pass/entries.c',
  'ksp/pass/pass.c',
  'ksp/pass/passdevice.c',
  'ksp/pass/passfused.c',
  'ksp/pass/passvec.c',
  'ksp/pass/scratch.c',
  'ksp/polynomial/eigenvalues.c',
  'ksp/polynomial/likeness.c',
  'ksp/polynomial/packed.c',
  'ksp/polynomial/polynomial.c',
  'ksp/scg/scg.c',
  'ksp/solver/answer.c',
  'ksp/solver/context.c',
  'ksp/solver/ending.c',
  'ksp/solver/iterate.c',
  'ksp/solver/measure.c',
  'ksp/solver/norm.c',
  'ksp/solver/oblique.c',
  'ksp/solver/prepare.c',
  'ksp/solver/recover.c',
  'ksp/solver/report.c',
  'ksp/solver/settings.c',
  'ksp/solver/singular.c',
  'ksp/solver/solve.c',
  'ksp/solver/spectrum.c',
  'ksp/solver/verify.c',
  'ksp/swi/cost.c',
  'ksp/swi/policy.c',
  'ksp/swi/recycling.c',
  'ksp/swi/rule.c',
  'ksp/swi/safeguard.c',
  'ksp/swi/strategies.c',
  'ksp/swi/swi.c',
  'ksp/swi/swisettings.c',
  'ksp/window/columns.c',
  'ksp/window/deflate.c',
  'ksp/window/galerkin.c',
  'ksp/window/minimal.c',
  'ksp/window/recycle.c',
  'ksp/window/smoother.c',
  'ksp/window/storage.c',
  'ksp/window/window.c',
  c_args: features,
  include_directories: private_include,
  dependencies: [petsc_dep, cuda_dep, dependency('threads')],
  link_whole: kernels,
  override_options: ['b_lundef=false'], # a static LAPACK finds its Fortran library through PETSc
  gnu_symbol_visibility: 'hidden',
  install: true,
  kwargs: placement,
)
petscscg_dep = declare_dependency(link_with: libpetscscg, include_directories: public_include, dependencies: petsc_dep)
meson.override_dependency('petscscg', petscscg_dep)

# The library's insides, for the tests and benchmarks of its parts.
internals_dep = declare_dependency(
  link_with: static_library('internals', objects: libpetscscg.extract_all_objects(recursive: false), link_whole: kernels, build_by_default: false),
  include_directories: private_include,
  dependencies: [petsc_dep, cuda_dep],
)

if get_option('python')
  subdir_done()
endif

# The flags of this very PETSc go in as they are: "Requires: PETSc" could find another one.
pkg_config = find_program('pkg-config', 'pkgconf')
install_headers('../include/petscscg.h')
import('pkgconfig').generate(
  libpetscscg,
  description: 'Semi-conjugate gradient solvers for PETSc',
  extra_cflags: run_command(pkg_config, '--cflags-only-I', petsc_pc, check: true).stdout().split() + mpi_cflags,
  libraries: run_command(pkg_config, '--libs', petsc_pc, check: true).stdout().split() + peer_libs,
  variables: ['plugin=${libdir}/libpetscscg.so', 'petsc_prefix=' + petsc_prefix],
)
