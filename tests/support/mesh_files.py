"""One small mesh, typed in each format.

4 --- 5 --- 6       The squares have sides of 1000 m and the depth is 10 m more at each vertex than at the
| a   | b / |       one before. The western side is open. Formats without quads split a too.
|     | / c |
1 --- 2 --- 3
"""

X, Y = [0, 1000, 2000] * 2, [0] * 3 + [1000] * 3
DEPTH = [10, 20, 30, 40, 50, 60]
MIXED = [[0, 1, 4, 3], [1, 5, 4, -1], [1, 2, 5, -1]]
TRIANGLES = [[0, 1, 4], [0, 4, 3], [1, 5, 4], [1, 2, 5]]


def _vertices(form):
    return "".join(form.format(n=n + 1, x=X[n], y=Y[n], h=DEPTH[n], flag=2 - (n % 3 > 0)) + "\n" for n in range(6))


GR3 = f"""a small sea
3 6
{_vertices("{n} {x:.1f} {y:.1f} {h:.1f}")}1 4 1 2 5 4
2 3 2 6 5
3 3 2 3 6
1 = Number of open boundaries
2 = Total number of open boundary nodes
2 = Number of nodes for open boundary 1
4
1
1 = Number of land boundaries
6 = Total number of land boundary nodes
6 0 = Number of nodes for land boundary 1
1
2
3
6
5
4
"""

GMSH_2 = f"""$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 7 "open sea"
2 7 "water"
$EndPhysicalNames
$Nodes
6
{_vertices("{n} {x} {y} -{h}")}$EndNodes
$Elements
5
1 15 2 0 1 1
2 1 2 7 4 4 1
3 3 2 7 1 1 2 5 4
4 2 2 7 1 2 6 5
5 2 4 7 1 1 3 2 3 6
$EndElements
"""

GMSH_4 = f"""$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
1
1 7 "open sea"
$EndPhysicalNames
$Entities
0 1 1 0
4 0 0 0 0 1000 0 1 7 0
1 0 0 0 2000 1000 0 1 7 0
$EndEntities
$Nodes
1 6 1 6
2 1 0 6
{_vertices("{n}")}{_vertices("{x} {y} -{h}")}$EndNodes
$Elements
3 4 1 4
1 4 1 1
1 4 1
2 1 3 1
2 1 2 5 4
2 1 2 2
3 2 6 5
4 2 3 6
$EndElements
"""

FOLDERS = {
    "gr3": {"hgrid.gr3": GR3},
    "gmsh-2": {"sea.msh": GMSH_2},
    "gmsh-4": {"sea.msh": GMSH_4},
    "2dm": {
        "sea.2dm": "MESH2D\nE4Q 1 1 2 5 4 1\nE3T 2 2 6 5 1\nE3T 3 2 3 6 1\n"
        + _vertices("ND {n} {x} {y} -{h}")
        + "NS 4\nNS -1 3 open_sea\n"
    },
    "fvcom": {
        "sea_grd.dat": "Node Number = 6\nCell Number = 4\n1 1 2 5 1\n2 1 5 4 1\n3 2 6 5 1\n4 2 3 6 1\n"
        + _vertices("{n} {x} {y} 0.0"),
        "sea_dep.dat": "Node Number = 6\n" + _vertices("{x} {y} {h}"),
        "sea_obc.dat": "OBC Node Number = 2\n1 1 1\n2 4 1\n",
    },
    "fesom-c": {
        "nod2d.out": "6\n" + _vertices("{n} {x} {y} {flag}"),
        "elem2d.out": "3\n1 2 5 4\n2 6 5 2\n2 3 6 2\n",
        "depth.out": "10 20 30\n40 50 60\n",
    },
    "fesom2": {
        "nod2d.out": "6\n" + _vertices("{n} {x} {y} 1"),
        "elem2d.out": "4\n1 2 5\n1 5 4\n2 6 5\n2 3 6\n",
        "aux3d.out": "3\n0\n-25\n-70\n" + _vertices("-{h}"),
    },
    "suntans": {
        "points.dat": _vertices("{x} {y} 0"),
        "cells.dat": "4 500 500 0 1 4 3 -1 1 -1 -1\n3 1500 500 1 5 4 2 -1 0\n3 1500 500 1 2 5 -1 -1 1\n",
        "edges.dat": "0 3 3 0 -1\n0 1 1 0 -1\n1 2 1 2 -1\n2 5 1 2 -1\n5 4 1 1 -1\n4 3 1 0 -1\n1 4 0 0 1\n1 5 0 1 2\n",
        "depth.dat": _vertices("{x} {y} {h}"),
    },
}


def write_files(folder, files, change=str.encode):
    """Write the files, each through `change` from text to bytes, and return the path of the first."""
    for name, text in files.items():
        (folder / name).write_bytes(change(text))
    return folder / next(iter(files))
