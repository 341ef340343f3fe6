# What the project's scripts share. Sourcing it moves to the top of the checkout.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

cache=${PETSCSCG_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/petsc-scg}
export cache OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 OPENBLAS_NUM_THREADS=1
# shellcheck disable=SC2034 # the scripts use it
newest_version=3.26.2

# With a folder from ci/download, its tools come first, and nothing is installed.
if [ -n "${PETSCSCG_DOWNLOADS:-}" ]; then
  [ -d "$cache/tools" ] || { mkdir -p "$cache" && tar xJf "$PETSCSCG_DOWNLOADS/tools.tar.xz" -C "$cache"; }
  export PATH=$cache/tools/bin:$PATH LD_LIBRARY_PATH=$cache/tools/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH} PKG_CONFIG_PATH=$cache/tools/lib/pkgconfig
fi

# Installs those of these Debian packages that are missing, and says so first.
install_packages() {
  local missing=() sudo=() package
  [ -z "${PETSCSCG_DOWNLOADS:-}" ] || return 0
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if ! command -v apt-get >/dev/null; then
    echo "Please install what Debian calls: ${missing[*]}" >&2
    exit 1
  fi
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "Installing with apt-get: ${missing[*]}" >&2
  "${sudo[@]}" apt-get -qq update >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y -o Dpkg::Use-Pty=0 "${missing[@]}" >/dev/null
}

# Installs what a build needs. A PETSc that is already there stays in use, with its own MPI and BLAS.
install_build_tools() {
  local packages=() pair
  for pair in cc:build-essential pkg-config:pkg-config meson:meson ninja:ninja-build; do
    command -v "${pair%:*}" >/dev/null || packages+=("${pair#*:}")
  done
  pkg-config --exists zlib 2>/dev/null || packages+=(zlib1g-dev)
  pkg-config --exists libarchive 2>/dev/null || ! command -v apt-get >/dev/null || packages+=(libarchive-dev)
  if [ -z "${PETSC_DIR:-}" ] && ! config/find-petsc >/dev/null 2>&1; then
    packages+=(petsc-dev libopenmpi-dev openmpi-bin libopenblas-dev)
  fi
  install_packages "${packages[@]}"
}

# build DIRECTORY [MESON OPTIONS]. It starts anew if the directory was set up for another PETSc.
build() {
  local directory=$1 mode=()
  shift
  install_build_tools
  if [ -e "$directory/build.ninja" ]; then
    mode=(--reconfigure)
    [ "$(config/find-petsc | sed -n 1p)" = "$(cat "$directory/config/petsc.txt")" ] || mode=(--wipe)
  fi
  mkdir -p "$directory"
  local log
  log=$(meson setup "${mode[@]}" "$directory" "$@" 2>&1 && meson compile -C "$directory" 2>&1) || { echo "$log" >&2 && return 1; }
  echo "Built $directory/src/libpetscscg.so for PETSc $(pkg-config --modversion "$(cat "$directory/config/petsc.txt")")"
}

# Prints a Python that has these modules. Where none has them, it installs Debian's.
python_with() {
  local python
  for python in python3 /usr/bin/python3; do
    if "$python" -c "$(printf 'import %s\n' "$@")" 2>/dev/null; then echo "$python" && return; fi
  done
  install_packages "${@/#/python3-}"
  echo /usr/bin/python3
}
