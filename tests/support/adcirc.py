"""Small inputs in ADCIRC's formats."""

import numpy as np


def write_two_basins(path, crest=1.0, pipe=""):
    """Two basins of 1 km by 400 m and 5 m deep, 20 m apart across a weir. The western one is open in the west, and the
    eastern one has a river in the east. Each has 6 by 3 vertices."""
    number = 1 + np.arange(36).reshape(2, 3, 6)
    lines = ["two basins", "40 36"]
    lines += [f"{number[b, j, i]} {1020 * b + 200 * i} {200 * j} 5" for b, j, i in np.ndindex(number.shape)]
    quads = [number[b, [j, j, j + 1, j + 1], [i, i + 1, i + 1, i]] for b, j, i in np.ndindex(2, 2, 5)]
    cells = [quad[corners] for quad in quads for corners in ([0, 1, 2], [0, 2, 3])]
    lines += [f"{k} 3 {a} {b} {c}" for k, (a, b, c) in enumerate(cells, start=1)]
    lines += ["1", "3", "3", *map(str, number[0, ::-1, 0]), "2", "9", f"3 {25 if pipe else 24}"]
    lines += [f"{a} {b} {crest} 0.8 0.9 {pipe}" for a, b in zip(number[0, :, -1], number[1, :, 0], strict=True)]
    lines += ["3 22", *map(str, number[1, :, -1])]
    path.write_text("\n".join(lines) + "\n")
    return path


CONTROL = """Two basins ! RUNDES
test ! RUNID
1 ! NFOVER
0 ! NABOUT
0 ! NSCREEN
0 ! IHOT
1 ! ICS
0 ! IM
1 ! NOLIBF
2 ! NOLIFA
1 ! NOLICA
1 ! NOLICAT
1 ! NWP
surface_canopy_coefficient
0 ! NCOR
0 ! NTIP
0 ! NWS
1 ! NRAMP
9.81 ! G
0.005 ! TAU0
10 ! DTDP
0.25 ! STATIM
0 ! REFTIM
1.5 ! RNDAY
0.25 ! DRAMP
0.35 0.3 0.35
0.05 0 0 0.01 ! H0
0 0 ! SLAM0, SFEA0
0.0025 ! CF
0 ! ESLM
0 ! CORI
0 ! NTIF
1 ! NBFR
M2
0.000140518902509 0.97 100.0
M2
0.5 40
0.5 40
0.5 40
90 ! ANGINN
1 ! NFFR
STEADY
0 1 0
STEADY
0.01 0
0.01 0
0.01 0
1 0 2 60 ! NOUTE
1 ! NSTAE
0, 200 ! Mouth
0 0 0 0 ! NOUTV
0 ! NSTAV
1 0 2 2160 ! NOUTGE
0 0 0 0 ! NOUTGV
1 ! NFREQ
M2
0.000140518902509 0.97 100.0
0.75 1.75 1 0 ! THAS
1 0 1 0 ! NHASE
0 0 ! NHSTAR
1 0 1e-10 25 ! ITITER
"""
