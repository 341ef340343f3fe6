# The package has the library and the command beside its modules, so a wheel needs nothing but its PETSc.
python.install_sources(
  'petscscg/__init__.py',
  'petscscg/_arguments.py',
  'petscscg/_command.py',
  'petscscg/_matrices.py',
  'petscscg/_plugin.py',
  'petscscg/_process.py',
  'petscscg/_scipy.py',
  'petscscg/_system.py',
  'petscscg/plot.py',
  'petscscg/py.typed',
  subdir: 'petscscg',
)
executable('petscscg-solve', dependencies: [petscscg_dep, command_dep], link_args: package_rpath, install: true, install_dir: package_dir)

configure_file(
  input: 'petscscg/_built.py',
  output: '_built.py',
  configuration: {
    'version': meson.project_version(),
    'prefix': petsc_prefix,
    'petsc': petsc.version(),
    'scalar': cc.get_define('PETSC_USE_COMPLEX', prefix: '#include <petscconf.h>', dependencies: petsc_dep) == '1' ? 'complex' : 'real',
    'real': cc.sizeof('PetscReal', prefix: '#include <petscsys.h>', dependencies: petsc_dep) * 8,
    'index': cc.sizeof('PetscInt', prefix: '#include <petscsys.h>', dependencies: petsc_dep) * 8,
  },
  install_dir: package_dir,
  install_tag: 'python-runtime',
)
