"""Gmsh files of versions 2.2 and 4.1, text or binary. The physical groups of lines name the boundaries."""

import re
from collections import defaultdict
from itertools import count
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.decoding import first_text
from fvpetsc.files.lines import leading_numbers
from fvpetsc.mesh.formats.boundaries import is_called_open, named_boundaries
from fvpetsc.mesh.formats.content import Blame, Content, Numbering, crs_in, padded, stated_surface, surface_text
from fvpetsc.mesh.formats.gmsh_streams import ELEMENT_TYPES, BinaryStream, Stream, TextStream
from fvpetsc.mesh.mesh import Mesh


def recognises(path: Path, start: str) -> bool:
    return "$meshformat" in start.lower()


def read(path: Path) -> Content:
    header = re.search(r"(?i)\$MeshFormat\s+(\d(?:[.,]\d)?)\s+([01])\s+([48])", first_text(path))
    version = header[1].replace(",", ".") if header else "that it states"
    if header is None or version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"{path}: the Gmsh version {version} is not read; save it with '-format msh41' or msh22")
    stream = BinaryStream(path, int(header[3])) if header[2] == "1" else TextStream(path)
    return _Sections(stream, version == "4.1").content(path, f"Gmsh {version}")


class _Sections:
    """Reads all sections. Nodes are known by the file's ids until `content`."""

    def __init__(self, stream: Stream, has_entities: bool) -> None:
        self.stream, self.has_entities = stream, has_entities
        self.names: dict[int, str] = {}
        self.physical: dict[int, list[int]] = {}
        self.nodes, self.cells = [np.zeros((0, 4))], [np.zeros((0, 6))]
        self.lines: dict[int, list[Array]] = defaultdict(list)
        self.curves: dict[int, list[Array]] = defaultdict(list)
        self.depths: Array | None = None
        self.is_curved = False
        self.skipped: dict[str, list[str]] = {}
        readers = {
            "physicalnames": self._names,
            "entities": self._entities,
            "nodes": self._nodes,
            "elements": self._elements,
        }
        while (line := stream.line()) is not None:
            section = line[1:].lower()
            if section in ("partitionedentities", "parametricnodes"):
                raise stream.error("partitioned and parametric files are not read; save the mesh without")
            if line.startswith("$"):
                readers.get(section, self._depths if section == "nodedata" else lambda: None)()
                self.skipped[section] = stream.skip_to(f"$end{section}")
                if section in readers and self.skipped[section]:
                    raise stream.error(f"{line} has more entries than it counts")

    def _names(self) -> None:
        for _ in range(self.stream.count_line("physical names")):
            if not (found := re.fullmatch(r'(\d)\s+-?(\d{1,10})\s+"?(.*?)"?', self.stream.line() or "")):
                raise self.stream.error("expected a physical name: dimension, tag, name")
            if found[1] == "1" and found[3]:
                self.names[int(found[2])] = found[3]

    def _entities(self) -> None:
        for dimension, number in enumerate(self.stream.counts("ssss", "the numbers of entities")):
            for _ in range(number):
                tag, physical = self.stream.entity(6 if dimension else 3)
                if dimension == 1:
                    self.physical[tag] = physical

    def _nodes(self) -> None:
        stream = self.stream
        if not self.has_entities:
            self.nodes.append(stream.rows(stream.count_line("nodes"), "ifff", "nodes: number, x, y, z"))
            return
        for _ in range(stream.counts("ssss", "the numbers of blocks and nodes")[0]):
            dimension, _, parametric, size = stream.counts("iiis", "a block of nodes")
            ids = stream.rows(size, "s", "node numbers")
            points = stream.rows(size, "fff" + "f" * (min(dimension, 3) if parametric else 0), "the x, y, z of nodes")
            self.nodes.append(np.column_stack([ids, points[:, :3]]))

    def _elements(self) -> None:
        stream, done = self.stream, 0
        if not self.has_entities:
            for kind, place, ids, tags, nodes in stream.elements(stream.count_line("elements")):
                physical, curve = padded(tags[:, :2], 2).T
                for groups, numbers in ((self.lines, physical), (self.curves, curve)):
                    for tag in np.unique(numbers[numbers > 0]) if ELEMENT_TYPES[kind][0] == 2 else []:
                        groups[int(tag)].append(nodes[numbers == tag, :2])
                self._add_cells(kind, place, ids, nodes)
            return
        for _ in range(stream.counts("ssss", "the numbers of blocks and elements")[0]):
            _, entity, kind, size = stream.counts("iiis", "a block of elements")
            table = stream.rows(size, "s" * (1 + stream.nodes_of(kind)), "elements: number and nodes")
            if ELEMENT_TYPES[kind][0] == 2:
                self.curves[entity].append(table[:, 1:3])
                for tag in self.physical.get(entity, []):
                    self.lines[abs(tag)].append(table[:, 1:3])
            self._add_cells(kind, done + np.arange(size), table[:, 0], table[:, 1:])
            done += size

    def _add_cells(self, kind: int, place: Array, ids: Array, nodes: Array) -> None:
        corners, node_count = ELEMENT_TYPES[kind]
        if corners > 2:
            self.cells.append(np.column_stack([place, ids, padded(nodes[:, :corners], 4)]))
            self.is_curved |= node_count > corners

    def _depths(self) -> None:
        """Node data has lists of string, real and integer tags, and then a value for each node."""
        stream = self.stream
        strings, _, integers = (
            [stream.line() or "" for _ in range(min(stream.count_line("tags"), 99))] for _ in range(3)
        )
        if strings and strings[0].strip('"').lower() in ("depth", "bathymetry"):
            if len(integers) < 3 or integers[1] != "1" or not re.fullmatch(r"\d{1,30}", integers[2]):
                raise stream.error("the depths need one value for each node")
            self.depths = stream.rows(int(integers[2]), "if", "node numbers and depths")

    def content(self, path: Path, format: str) -> Content:
        def error(cause: str, _: int = 0) -> InputError:
            return InputError(f"{path}: {cause}")

        (ids, x, y, z), table = np.vstack(self.nodes).T, np.vstack(self.cells)
        if len(table) == 0 or len(ids) == 0:
            raise error("it has no triangles or quads; where there are physical groups, the surface needs one too")
        table = table[np.argsort(table[:, 0], kind="stable")]
        numbering = Numbering(ids, error)
        cells = numbering.indices(table[:, 2:], lambda cause, row: error(f"element {table[row, 1]:.0f}: {cause}"))
        notes = numbering.notes + ["used only the corners of the curved elements"] * self.is_curved
        # Version 2 repeats a cell for each physical group that it is in.
        once = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
        own = self.skipped.get("fvpetsc", [])
        geometry, periodic_x, periodic_y = stated_surface(" ".join(own[:1]))
        depth = None
        if _lie_on_a_sphere(*(values[cells[cells >= 0]] for values in (x, y, z))):
            x, y, geometry = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))), "sphere"
            notes.append("turned the points on a sphere in space into longitudes and latitudes")
        elif self.depths is None and np.abs(z).max() > 1e-9:
            depth = -z
            notes.append("z is read as the height of the bed")
        if self.depths is not None:
            depth = np.full(len(x), np.nan)
            depth[numbering.indices(self.depths[:, 0], error)] = self.depths[:, 1]
        settings = {line.partition(" ")[0]: leading_numbers(line.partition(" ")[2]) for line in own}
        boundaries, opened = self._boundaries(numbering, error, settings.get("open"))
        mesh = Mesh(
            x,
            y,
            cells[once],
            depth=depth,
            levels=np.array(settings["levels"]) if "levels" in settings else None,
            periodic_x=periodic_x,
            periodic_y=periodic_y,
            boundaries=boundaries,
            open_boundaries=opened,
            vertex_ids=numbering.ids,
            cell_ids=table[once, 1].astype(np.int64),
        )
        if len(self.skipped.get("periodic", [])) > 1:
            notes.append("the file links periodic curves; they are joined only where periodic_x or periodic_y is set")
        return Content(format, mesh, geometry, notes, crs=crs_in(" ".join(own[:1])))

    def _boundaries(
        self, numbering: Numbering, error: Blame, open_tags: list[float] | None
    ) -> tuple[dict[str, Array], tuple[str, ...]]:
        """The physical groups of lines, or in a file with none its curves, by name and by tag."""
        lines = sorted((self.lines or self.curves).items())
        groups = {tag: numbering.indices(np.vstack(parts), error) for tag, parts in lines}
        names, boundaries = {tag: self.names.get(tag, str(tag)) for tag in groups}, {}
        for tag, pairs in groups.items():
            boundaries[names[tag]] = np.vstack([groups[other] for other in groups if names[other] == names[tag]])
            boundaries.setdefault(str(tag), pairs)
        opened = (
            name for tag, name in names.items() if (is_called_open(name) if open_tags is None else tag in open_tags)
        )
        return boundaries, tuple(dict.fromkeys(opened))


def _lie_on_a_sphere(x: Array, y: Array, z: Array) -> bool:
    radius = np.hypot(np.hypot(x, y), z)
    return bool(np.isfinite(radius).all() and np.ptp(z) > 0 and np.ptp(radius) < 1e-5 * radius.max())


def write(mesh: Mesh, path: Path) -> list[str]:
    """Text of version 2.2, which most programs read. Gmsh skips the section that holds what it has no place for."""
    if mesh.weirs:
        raise InputError("Gmsh's format has no place for the weirs of this mesh; write a .nc or a .14 file")
    boundaries = named_boundaries(mesh)
    taken = {boundary.tag for boundary in boundaries}
    free = (tag for tag in count(1) if tag not in taken)
    tags = [boundary.tag or next(free) for boundary in boundaries]
    names = [(tag, b.names[0]) for tag, b in zip(tags, boundaries, strict=True) if b.names[0] != str(tag)]
    with path.open("w", encoding="utf-8") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$fvpetsc\n{surface_text(mesh)}\n")
        file.write(f"open {' '.join(str(tag) for tag, b in zip(tags, boundaries, strict=True) if b.is_open)}\n")
        if mesh.levels is not None:
            file.write(f"levels {' '.join(map(repr, mesh.levels.tolist()))}\n")
        file.write(f"$Endfvpetsc\n$PhysicalNames\n{len(names) + 1}\n")
        file.writelines(f'1 {tag} "{name}"\n' for tag, name in names)
        file.write(f'2 1 "water"\n$EndPhysicalNames\n$Nodes\n{len(mesh.x)}\n')
        file.writelines(f"{n} {x!r} {y!r} 0\n" for n, x, y in zip(count(1), mesh.x.tolist(), mesh.y.tolist()))
        lines = [(tag, pair) for tag, b in zip(tags, boundaries, strict=True) for pair in (b.pairs + 1).tolist()]
        file.write(f"$EndNodes\n$Elements\n{len(mesh.cells) + len(lines)}\n")
        for number, corners in enumerate((mesh.cells + 1).tolist(), start=1):
            corners = corners if corners[-1] else corners[:3]
            file.write(f"{number} {len(corners) - 1} 2 1 1 {' '.join(map(str, corners))}\n")
        file.writelines(f"{n} 1 2 {tag} {tag} {a} {b}\n" for n, (tag, (a, b)) in enumerate(lines, len(mesh.cells) + 1))
        file.write("$EndElements\n")
        if mesh.depth is not None:
            file.write(f'$NodeData\n1\n"depth"\n1\n0\n3\n0\n1\n{len(mesh.x)}\n')
            file.writelines(f"{number} {depth!r}\n" for number, depth in enumerate(mesh.depth.tolist(), start=1))
            file.write("$EndNodeData\n")
    return []
