# Finds PETSc and the MPI and LAPACK that it was built with, and refuses a pair that cannot work.
wanted = get_option('petsc_dir')
if get_option('python')
  python = import('python').find_installation(pure: false)
  package_dir = python.get_install_dir() / 'petscscg'
  if wanted == ''
    found = run_command(python, files('find_petsc4py.py'), check: false)
    if found.returncode() != 0
      error(found.stderr().strip())
    endif
    wanted = found.stdout().strip()
  endif
endif
found = run_command('find-petsc', wanted, check: false)
if found.returncode() != 0
  error(found.stdout().strip() + found.stderr().strip())
endif
lines = found.stdout().strip().split('\n')
petsc_pc = lines[0]
petsc = dependency(petsc_pc, method: 'pkg-config', include_type: 'system')
petsc_prefix = petsc.get_variable('prefix')
if not petsc.version().version_compare('>=3.18')
  error('PETSc @0@ in @1@ is too old. Set PETSC_DIR to version 3.18 or later.'.format(petsc.version(), petsc_prefix))
elif petsc.version().version_compare('>=3.27')
  warning('PETSc @0@ is newer than any tested with petsc-scg. Run the tests before you rely on it.'.format(petsc.version()))
endif

mpi_cflags = []
mpi_includes = []
peer_libs = []
peer_rpath = []
foreach flag : lines
  if flag.startswith('-I')
    mpi_cflags += flag
    mpi_includes += '-isystem' + flag.substring(2)
  elif flag.startswith('-L')
    peer_libs += flag
    peer_rpath += flag.substring(2)
  elif flag != petsc_pc
    peer_libs += flag
  endif
endforeach
petsc_rpath = ':'.join([petsc.get_variable('libdir')] + peer_rpath)
# A wheel's files are copied, not installed, so their search path is linked in. PyPI's PETSc is a package beside ours.
package_rpath = ['-Wl,-rpath,$ORIGIN:' + petsc_rpath + ':$ORIGIN/../petsc/lib']
petsc_dep = declare_dependency(
  dependencies: [petsc, cc.find_library('m', required: false)],
  compile_args: mpi_includes,
  link_args: peer_libs,
)

# PETSc's header compares the mpi.h that it meets with the one that it was configured with.
probe = '#include <petscsys.h>\nint main(int argc, char **argv) { return MPI_Init(&argc, &argv) || PetscInitializeNoArguments(); }'
if not cc.links(probe, dependencies: petsc_dep, name: 'PETSc with this compiler and MPI')
  error(
    'A PETSc program does not build. Most often the MPI is not the one that PETSc was built with.',
    'Put that MPI first on PATH, and unset CC or set it to PETSc\'s own compiler:',
    petsc.get_variable('ccompiler'),
  )
endif

# The CUDA kernels take PETSc's own nvcc if that is still there, its architectures and its CUDA libraries.
cuda_wanted = get_option('cuda').require(
  cc.get_define('PETSC_HAVE_CUDA', prefix: '#include <petscconf.h>', dependencies: petsc_dep) != '' and petsc.version().version_compare('>=3.20'),
  error_message: 'it needs PETSc 3.20 or later, configured --with-cuda',
)
nvcc = find_program(petsc.get_variable('cudacompiler', default_value: 'nvcc'), 'nvcc', required: cuda_wanted)
cuda_dep = dependency('', required: false)
if nvcc.found()
  nvcc_flags = petsc.get_variable('cudaflags_extra', default_value: '').split()
  cuda_dep = declare_dependency(
    compile_args: petsc.get_variable('cudainclude', default_value: '').replace('-I', '-isystem').split(),
    link_args: petsc.get_variable('cudalib').split(),
  )
endif
summary({'PETSc': petsc.version(), 'prefix': petsc_prefix, 'MPI and LAPACK': peer_libs, 'CUDA kernels': nvcc.found()})

# Tells the tests and benchmarks which PETSc this build is for.
configure_file(input: 'petsc.txt.in', output: 'petsc.txt', configuration: {'pc': petsc_pc})
