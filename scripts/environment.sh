# Builds and enters the Python environment. Sourced by run_mpi.sh, which sets `root` and `venv`.
# shellcheck shell=bash

PETSC_PACKAGES=(python3-petsc4py python3-petsc4py-real libpetsc-real-dev python3-mpi4py python3-h5py
    python3-h5py-mpi python3-venv openmpi-bin)
# The gmsh wheel loads these even when it opens no window.
GMSH_PACKAGES=(libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1)
BUILD_PACKAGES=(build-essential libopenblas-dev python3-dev python3-venv)

missing_packages() {
    local package
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || echo "$package"
    done
}

# The first of micromamba, mamba and conda. A shell that has one as a function names its program in a variable.
conda_program() {
    local name
    for name in micromamba mamba "${MAMBA_EXE:-}" conda "${CONDA_EXE:-}"; do
        type -P "$name" && return
    done
}

# Fails where there is no apt or no right to use it.
apt_install() {
    command -v apt-get >/dev/null || return 1
    local missing sudo=()
    mapfile -t missing < <(missing_packages "$@")
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        sudo=(sudo)
        # A user who can do without root is not asked for a password.
        [[ -z $(conda_program) || ${FVPETSC_PETSC:-} == apt ]] || sudo+=(-n)
        "${sudo[@]}" true 2>/dev/null || return 1
    fi
    say "installing system packages: ${missing[*]}"
    "${sudo[@]}" apt-get update -qq || say "the package lists could not all be refreshed; going on"
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        "${missing[@]}" >/dev/null
}

is_recent_python() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

has_petsc() {
    is_recent_python "$1" && "$1" - 2>/dev/null <<'EOF'
import ensurepip, sys
import mpi4py, petsc4py.lib
petsc4py.lib.ImportPETSc()
sys.exit(tuple(map(int, petsc4py.__version__.split(".")[:2])) < (3, 18))
EOF
}

pip_install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }

# Builds for the MPI of mpicc. Otherwise pip may reuse a wheel that it built for another, and the linker takes the
# system's libmpi first.
pip_build() {
    LDFLAGS="$(mpicc -show | grep -oE -- '-L[^ ]+' | xargs) ${LDFLAGS:-}" pip_install --no-cache-dir "$@"
}

# Keeps pip to the NumPy of the interpreter "$1", which its petsc4py was compiled for.
hold_numpy() { "$1" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$venv/constraints.txt"; }

# An environment that sees the packages of the interpreter "$1".
create_on_top_of() {
    "$1" -m venv --clear --system-site-packages "$venv"
    hold_numpy "$1"
    "$1" - "$venv" <<'EOF'
import pathlib, sys, sysconfig

venv = pathlib.Path(sys.argv[1])
packages = next(venv.glob("lib/python*/site-packages"))
if sys.prefix != sys.base_prefix:
    # --system-site-packages skips an environment that the interpreter itself lives in.
    outer = sysconfig.get_path("purelib")
    (packages / "outer.pth").write_text(f"import site; site.addsitedir({outer!r})\n")
try:
    import h5py
except ImportError:
    sys.exit()
if "_debian_h5py" in h5py.File.__module__:
    # Debian registers h5py under another name; pip would hide the MPI build behind a serial wheel.
    record = packages / f"h5py-{h5py.__version__}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: h5py\nVersion: {h5py.__version__}\n")
EOF
}

use_existing_petsc() {
    local python
    for python in ${PYTHON:-python3 python}; do
        python=$(command -v "$python") || continue
        # Debian's own interpreter is served by use_apt_petsc, which completes its packages.
        [[ $python =~ ^(/usr)?/bin/ && -z ${PYTHON:-} && -z ${PETSC_DIR:-} && -e /etc/debian_version ]] && continue
        has_petsc "$python" || continue
        say "using the PETSc of $python"
        create_on_top_of "$python"
        return
    done
    [ "${FVPETSC_PETSC:-}" != existing ] || say "${PYTHON:-python3} must be Python 3.11 or later, with venv, mpi4py and" \
        "petsc4py 3.18 or later; load your site's modules, or name another interpreter with PYTHON=..."
    return 1
}

use_apt_petsc() {
    if [ -x /usr/bin/python3 ]; then is_recent_python /usr/bin/python3 || return 1; fi
    apt_install "${PETSC_PACKAGES[@]}" || true
    has_petsc /usr/bin/python3 || return 1
    say "using the system's PETSc"
    create_on_top_of /usr/bin/python3
}

use_conda_petsc() {
    local conda
    if ! conda=$(conda_program); then
        [ "${FVPETSC_PETSC:-}" != conda ] || say "none of micromamba, mamba and conda is on the PATH"
        return 1
    fi
    say "installing PETSc, MPI and the other packages of environment.yml from conda-forge, with $conda"
    : >"$venv.fvpetsc"
    [ ! -d "$venv" ] || find "$venv/" -mindepth 1 -delete
    # Not every version of these programs knows --yes.
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
        "$conda" env create --quiet --prefix "$venv" --file "$root/environment.yml" >/dev/null || return 1
    PYTHONNOUSERSITE=1 hold_numpy "$venv/bin/python"
}

# Builds petsc4py against the PETSc in PETSC_DIR, or both from their sources.
use_pypi_petsc() {
    local python=${PYTHON:-python3} version
    if [ -n "${PETSC_DIR:-}" ]; then
        [ -r "$PETSC_DIR/include/petscversion.h" ] ||
            fail "PETSC_DIR is $PETSC_DIR, which has no include/petscversion.h; correct it or unset it"
        command -v mpicc >/dev/null || fail "PETSC_DIR is set; put the mpicc of the MPI that it was built with on the PATH"
    else
        apt_install "${BUILD_PACKAGES[@]}" || true
    fi
    is_recent_python "$python" || fail "Python 3.11 or later is needed; name one with PYTHON=..."
    command -v cc >/dev/null || fail "building PETSc needs a C compiler, BLAS and LAPACK"
    "$python" -m venv --clear "$venv" || return 1
    : >"$venv/constraints.txt"
    export PATH=$venv/bin:$PATH
    if ! command -v mpicc >/dev/null; then
        say "installing MPICH from PyPI"
        pip_install mpich || return 1
    fi
    pip_install numpy cython setuptools wheel patchelf mpi4py || return 1
    if [ -n "${PETSC_DIR:-}" ]; then
        version=$(awk '$2 ~ /^PETSC_VERSION_(MAJOR|MINOR)$/ { printf "%s.", $3 }' "$PETSC_DIR/include/petscversion.h")
        say "building petsc4py for the PETSc in $PETSC_DIR; this takes a few minutes"
        pip_build "petsc4py==$version*" || return 1
    else
        say "building PETSc and petsc4py from PyPI; this takes about 15 minutes on 2 cores"
        pip_build --no-build-isolation petsc && pip_build --no-build-isolation petsc4py || return 1
    fi
    "$venv/bin/python" -c 'import mpi4py.MPI, petsc4py.PETSc' ||
        fail "petsc4py and mpi4py do not start together; mpicc must be that of the MPI which PETSc was built with"
}

create_environment() {
    if [[ -n $(ls -A "$venv" 2>/dev/null) && ! -e $venv/pyvenv.cfg && ! -d $venv/conda-meta ]]; then
        fail "$venv holds other files; set FVPETSC_VENV to a new folder"
    fi
    if [[ (-d $venv/conda-meta || -e $venv/pyvenv.cfg && -n ${FVPETSC_VENV:-}) && ! -e $venv.fvpetsc ]]; then
        fail "$venv was not made by this script; set FVPETSC_VENV to a new folder, and PYTHON=$venv/bin/python to build on it"
    fi
    [ -z "${FVPETSC_VENV:-}" ] || : >"$venv.fvpetsc"
    case ${FVPETSC_PETSC:-} in
    existing | apt | conda | pypi) "use_${FVPETSC_PETSC}_petsc" ;;
    "") use_existing_petsc || { [ -z "${PETSC_DIR:-}" ] && { use_apt_petsc || use_conda_petsc; }; } || use_pypi_petsc ;;
    *) fail "FVPETSC_PETSC is '$FVPETSC_PETSC'; use existing, apt, conda or pypi" ;;
    esac || fail "PETSc could not be set up; see the messages above and docs/installation.md"
    : >"$venv/has-petsc"
}

export_conda_settings() {
    [ -d "$venv/conda-meta" ] || return 0
    # The environment is complete, yet would put the packages in ~/.local before its own.
    export PYTHONNOUSERSITE=1
    # Asked through netlink, Open MPI may find no route between the ranks of one host, and says so at every start.
    export OMPI_MCA_reachable=${OMPI_MCA_reachable:-weighted}
}

# A set of extras ("base" for none) is current if it was installed from this very pyproject.toml.
fingerprint() { echo "$root $(cksum <"$root/pyproject.toml")"; }
is_current() { [ -x "$venv/bin/python" ] && [ "$(cat "$venv/installed-$1" 2>/dev/null)" = "$(fingerprint)" ]; }

install() (
    # Jobs that start together must not install over each other.
    if command -v flock >/dev/null; then exec 9<"$root/run_mpi.sh" && { flock 9 || true; }; fi
    is_current "$1" && return
    [[ -e $venv/has-petsc && -x $venv/bin/python ]] || create_environment
    export_conda_settings
    local extras="[$1]"
    [ "$1" != base ] || extras=
    if [[ $1 =~ mesh|test ]]; then
        apt_install "${GMSH_PACKAGES[@]}" || say "gmsh may need the system packages ${GMSH_PACKAGES[*]}"
    fi
    if [[ $1 =~ test ]]; then
        apt_install ferret-datasets || say "the tests that read ETOPO5, Levitus and COADS will be skipped"
    fi
    say "installing fvpetsc$extras and the Python packages of pyproject.toml into $venv"
    pip_install --constraint "$venv/constraints.txt" --editable "$root$extras" ||
        fail "pip could not install the packages; see the messages above"
    fingerprint | tee "$venv/installed-base" >"$venv/installed-$1"
) >&2

# enter_environment [EXTRAS]
enter_environment() {
    local extras=${FVPETSC_EXTRAS:-${1:-base}}
    if [ "$(id -u)" = 0 ]; then export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1; fi
    is_current "$extras" || install "$extras"
    export_conda_settings
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
    export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1} OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}
}
