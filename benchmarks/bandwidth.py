"""The memory bandwidth of the triad a = b + 3 c, and how near to it the kernels of another benchmark come.

usage: ./run_mpi.sh -n 1 benchmarks/bandwidth.py [BENCHMARK.py [its arguments]]

A kernel counts as moving each array that it is handed once. That leaves out writes, and includes what stays in the
cache or is not used, so it is an estimate. The triad counts three arrays likewise.
"""

import runpy
import statistics
import sys
import time

import numpy as np

from fvpetsc import kernels
from fvpetsc.parallel import world


@kernels.kernel
def triad(a, b, c):
    for i in range(len(a)):
        a[i] = b[i] + 3 * c[i]


def triad_bandwidth():
    arrays, rates = np.ones((3, 20_000_000)), []
    for _ in range(15):
        world.Barrier()
        started = time.perf_counter()
        triad(*arrays)
        rates.append(arrays.nbytes / (time.perf_counter() - started))
    return statistics.median(rates)


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield (value.ctypes.data, value.nbytes if all(value.strides) else 0)
    elif isinstance(value, tuple):
        for item in value:
            yield from arrays_in(item)


calls, plain_kernel = {}, kernels.kernel


def counted_kernel(function):
    compiled = plain_kernel(function)

    def call(*arguments):
        started = time.perf_counter()
        result = compiled(*arguments)
        seconds = time.perf_counter() - started
        calls.setdefault((function, sum(size for _, size in set(arrays_in(arguments)))), []).append(seconds)
        return result

    return call


bandwidth = triad_bandwidth()
if world.rank == 0:
    print(f"triad: {bandwidth / 1e9:.1f} GB/s a rank, on {world.size} ranks")
if len(sys.argv) > 1:
    kernels.kernel, sys.argv = counted_kernel, sys.argv[1:]
    runpy.run_path(sys.argv[0], run_name="__main__")
    moved = sum(size * len(times) for (_, size), times in calls.items() if len(times) > 20)
    rate = moved / sum(statistics.median(times) * len(times) for times in calls.values() if len(times) > 20)
    if world.rank == 0:
        print(f"kernels: {rate / 1e9:.1f} GB/s, {rate / bandwidth:.0%} of the triad")
