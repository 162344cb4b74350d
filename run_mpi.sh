#!/usr/bin/env bash
# Sets up what fvpetsc needs, then runs it. See `./run_mpi.sh --help`.
set -euo pipefail

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")" && pwd)
venv=${FVPETSC_VENV:-$root/.venv}

usage() {
    cat <<'EOF'
usage: run_mpi.sh [-n RANKS]                       run the North Sea example and draw its chart
       run_mpi.sh [-n RANKS] run CASE.toml [...]   run a case
       run_mpi.sh [-n RANKS] SCRIPT.py [...]       run a Python script
       run_mpi.sh test [PYTEST ARGUMENTS]          run the tests
       run_mpi.sh exec COMMAND [...]               run any command in the environment

Each form first installs what is missing. RANKS defaults to the number of cores.
  FVPETSC_VENV   where the environment lives (default: .venv beside this script)
  FVPETSC_PETSC  where PETSc comes from: existing, apt or pypi (default: the first that works)
  PYTHON         the interpreter to look for an existing petsc4py in
EOF
}

say() { printf 'run_mpi.sh: %s\n' "$*" >&2; }
fail() { say "$*"; exit 2; }

# shellcheck source=scripts/environment.sh
source "$root/scripts/environment.sh"

core_count() {
    local allowed physical
    allowed=$(env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
    physical=$(lscpu -p=core,socket 2>/dev/null | grep -v '^#' | sort -u | wc -l) || physical=0
    echo $((physical > 0 && physical < allowed ? physical : allowed))
}

# Sets `launcher` to the words that start a command on all ranks.
choose_launcher() {
    launcher=(mpiexec -n "${ranks:-$(core_count)}")
    if mpiexec --version 2>&1 | grep -qiE 'open ?(mpi|rte)'; then
        launcher+=(--quiet)
        [ "${ranks:-1}" -le "$(core_count)" ] || launcher+=(--oversubscribe)
    fi
}

run_example() {
    local output=north-sea-out number=1
    while [ -e "$output" ]; do output=north-sea-out-$((++number)); done
    "${launcher[@]}" fvpetsc run "$root/examples/north_sea/case.toml" --output "$output"
    fvpetsc plot "$output"
    echo "The tidal chart is $PWD/$output/plots/M2_chart.png"
}

ranks=
while [ $# -gt 0 ]; do
    case $1 in
    -h | --help) usage; exit 0 ;;
    -n)
        [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || fail "-n takes a number of ranks, not '${2:-}'"
        ranks=$2
        shift 2
        ;;
    *) break ;;
    esac
done

case ${1:-} in
"")
    enter_environment
    choose_launcher
    run_example
    ;;
run | *.py)
    enter_environment
    choose_launcher
    [[ $1 == run && ${2:-} == *.py ]] && shift
    [ "$1" = run ] && program=fvpetsc || program=python
    exec "${launcher[@]}" "$program" "$@"
    ;;
test | exec)
    [ -z "$ranks" ] || fail "'$1' starts no ranks itself, so -n has no effect on it"
    [ "$1" = test ] || [ $# -gt 1 ] || fail "exec needs a command"
    if [ "$1" = exec ]; then
        enter_environment
        exec "${@:2}"
    fi
    enter_environment test
    # Tests named from the caller's folder are run from there; all others from the project's.
    for word in "${@:2}"; do
        [[ ${word%%::*} == *.py && -e ${word%%::*} ]] && exec python -m pytest "${@:2}"
    done
    cd "$root"
    exec python -m pytest "${@:2}"
    ;;
*)
    usage >&2
    fail "unknown command '$1'"
    ;;
esac
