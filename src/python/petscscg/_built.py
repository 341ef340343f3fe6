"""What this copy was built for. Meson fills it in."""

VERSION: str = "@version@"
PETSC_DIR: str = r"@prefix@"
PETSC_VERSION: str = "@petsc@"
PETSC_TYPES: str = "@scalar@, @real@-bit reals, @index@-bit indices"
