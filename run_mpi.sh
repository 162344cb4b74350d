#!/usr/bin/env bash
# Sets up what fvpetsc needs, then runs it. See `./run_mpi.sh --help`.
set -euo pipefail

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")" && pwd)
venv=${FVPETSC_VENV:-$root/.venv}
venv=${venv%/}
[[ $venv == /* ]] || venv=$PWD/$venv
FOR_OTHER_HOSTS='^(PATH|LD_LIBRARY_PATH|PYTHON(PATH|NOUSERSITE)|VIRTUAL_ENV|.*_NUM_THREADS|(FVPETSC|PETSC|NUMBA|H5PY|HDF5)_.*)$'

usage() {
    cat <<'EOF'
usage: run_mpi.sh [-n RANKS]                       run the North Sea example and draw its chart
       run_mpi.sh [-n RANKS] run CASE.toml [...]   run a case; likewise ensemble and calibrate
       run_mpi.sh [-n RANKS] SCRIPT.py [...]       run a Python script
       run_mpi.sh test [PYTEST ARGUMENTS]          run the tests
       run_mpi.sh exec COMMAND [...]               run any command in the environment

Each form first installs what is missing. RANKS defaults to the number of cores. Inside a SLURM job srun
starts the job's tasks. With --hostfile FILE, beside -n, mpiexec starts the slots that FILE lists.
SIGTERM, SIGINT and SIGUSR1 stop a run at a checkpoint, with the exit code 75.
  FVPETSC_LAUNCHER  the words that start the ranks, such as "srun --mpi=pmix" or "mpiexec"
  FVPETSC_VENV      where the environment lives (default: .venv beside this script)
  FVPETSC_PETSC     where PETSc comes from: existing, apt, conda or pypi (default: the first that works)
  PYTHON            the interpreter to look for an existing petsc4py in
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

is_open_mpi() { mpiexec --version 2>&1 | grep -qiE 'open ?(mpi|rte)'; }

# Sets `launcher` to the words that start a command on all ranks.
choose_launcher() {
    local name
    # Debian's h5py knows mpiexec, but not srun.
    export H5PY_ALWAYS_USE_MPI=1
    if [ -n "${FVPETSC_LAUNCHER:-}" ]; then
        read -ra launcher <<<"$FVPETSC_LAUNCHER"
    elif [[ -n ${SLURM_JOB_ID:-} && -z $hostfile ]] && command -v srun >/dev/null; then
        # If a rank crashes, the others must not wait for it until the job's time is up.
        launcher=(srun --wait=60)
        if [ -n "${SLURM_STEP_ID:-}" ]; then
            [[ ${SLURM_STEP_NUM_TASKS:-1} == 1 || -n ${SLURM_PTY_PORT:-} ]] ||
                fail "srun has started $SLURM_STEP_NUM_TASKS copies of this script; call it once, and it calls srun"
            # The step that this runs in, such as that of `srun --pty bash`, holds the job's cores.
            launcher+=(--overlap)
            unset "${!SLURM_CPU_BIND@}"
        fi
    else
        launcher=(mpiexec)
        [ -n "$hostfile" ] || ranks=${ranks:-$(core_count)}
        if is_open_mpi; then
            [ -n "$hostfile" ] || export OMPI_MCA_orte_execute_quiet=1
            [[ -n $hostfile || $ranks -le $(core_count) ]] || launcher+=(--oversubscribe)
            # Ranks on other hosts get only the variables that are named.
            for name in $(compgen -e); do
                [[ -n $hostfile && $name =~ $FOR_OTHER_HOSTS ]] && launcher+=(-x "$name")
            done
        fi
    fi
    command -v "${launcher[0]}" >/dev/null || fail "${launcher[0]} is not on the PATH"
    [ -z "$hostfile" ] || launcher+=(-hostfile "$hostfile")
    [ -z "$ranks" ] || launcher+=(-n "$ranks")
}

# Launchers answer SIGTERM and SIGINT by killing their ranks, but pass SIGUSR1 on. So the launcher gets a process
# group of its own, and every request to stop reaches it as SIGUSR1. A second SIGINT does not wait.
launch() {
    local job interrupt=USR1 status tied=(env)
    if setpriv --pdeathsig TERM true 2>/dev/null; then tied=(setpriv --pdeathsig TERM); fi
    [ ! -t 0 ] || exec </dev/null
    set -m
    "${tied[@]}" "${launcher[@]}" "$@" <&0 &
    job=$!
    set +m
    trap 'kill -USR1 "$job" 2>/dev/null || true' TERM USR1
    trap 'kill "-$interrupt" "$job" 2>/dev/null || true; interrupt=TERM' INT
    # A trap ends the wait, but not the job.
    while kill -0 "$job" 2>/dev/null; do wait "$job" || true; done
    wait "$job" && status=0 || status=$?
    trap - TERM USR1 INT
    # Ranks that SIGUSR1 kills have not begun to step, so nothing is lost, and they have stopped as they were asked.
    [ "$status" != $((128 + $(kill -l USR1))) ] || status=75
    return "$status"
}

run_example() {
    local output=north-sea-out number=1
    while [ -e "$output" ]; do output=north-sea-out-$((++number)); done
    launch fvpetsc run "$root/examples/north_sea/case.toml" --output "$output"
    fvpetsc plot "$output"
    echo "The tidal chart is $PWD/$output/plots/M2_chart.png"
}

ranks=
hostfile=
while [ $# -gt 0 ]; do
    case $1 in
    -h | --help) usage; exit 0 ;;
    -n)
        [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || fail "-n takes a number of ranks, not '${2:-}'"
        ranks=$2
        shift 2
        ;;
    --hostfile)
        [[ -f ${2:-} && -r ${2:-} ]] || fail "--hostfile takes a file of host names, and '${2:-}' is none"
        hostfile=$2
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
run | ensemble | calibrate | *.py)
    trap 'exit 75' TERM USR1
    enter_environment
    choose_launcher
    [[ $1 == run && ${2:-} == *.py ]] && shift
    [[ $1 == *.py ]] && program=python || program=fvpetsc
    launch "$program" "$@"
    ;;
test | exec)
    [ -z "$ranks$hostfile" ] || fail "'$1' starts no ranks itself, so -n and --hostfile have no effect on it"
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
    [ $# = 1 ] || exec python -m pytest "${@:2}"
    workers=(-n auto --maxprocesses 4 --dist worksteal)
    # Open MPI's ranks give way while they wait, so they can share a core. Others need the machine to themselves.
    ! is_open_mpi || exec python -m pytest "${workers[@]}" --own-cores
    status=0
    python -m pytest "${workers[@]}" -m "not several_ranks" || status=$?
    python -m pytest -m several_ranks || status=$?
    exit "$status"
    ;;
*)
    usage >&2
    fail "unknown command '$1'"
    ;;
esac
