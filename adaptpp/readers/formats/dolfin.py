"""DOLFIN's XML. meshio reads the mesh, but neither its domains nor a file of facet regions."""

import glob
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from ...case.exceptions import InputError
from ...mesh.arrays import Connections, distinct
from ...mesh.contents import Block, Contents, warn
from .library import CONVERT, by_meshio, contents_of, xml_of

TRUTHS = {"true": "1", "false": "0"}
UNSET = 2**63  # a size_t that was never given a value lies above it


def read(path: Path) -> Contents:
    import meshio

    root = xml_of(path)
    if (mesh := root.find("mesh")) is None:
        raise InputError(f"it is no DOLFIN mesh, as it has no <mesh>. {CONVERT}")
    functions = [("cell_tags", found) for found in mesh.findall("domains/mesh_value_collection")]
    functions += [(e.get("name", "data"), f) for e in mesh.iter("data_entry") for f in e]
    for extra in [*mesh.findall("domains"), *mesh.findall("data")]:
        mesh.remove(extra)
    for table in mesh:
        if {int(row.attrib["index"]) for row in table} != set(range(int(table.attrib["size"]))):
            raise InputError(f"the number of its {table.tag} is not what it says. {CONVERT}")
    contents = contents_of(by_meshio("DOLFIN XML", meshio.dolfin.read, tostring(mesh)))
    functions += _beside(path)
    cells, dimension = contents.blocks[0], contents.dimension
    tables = [
        (name, table)
        for name, function in functions
        for table in function.iter()
        if table.tag in ("mesh_function", "mesh_value_collection") and "dim" in table.attrib
    ]
    for name, table in sorted(tables, key=lambda entry: -int(entry[1].attrib["dim"])):
        if int(table.attrib["dim"]) == dimension:
            rows, _, values = _entries(table)
            if table.tag == "mesh_function" and len(rows) != len(cells.nodes):
                warn(f"the values of {name!r} are for another mesh, and are not read.")
                continue
            cells.data[name] = np.full(len(cells.nodes), np.nan)
            cells.data[name][rows] = values
        elif int(table.attrib["dim"]) == dimension - 1:
            contents.blocks += _facets("facet_tags" if name == "cell_tags" else name, table, cells)
        elif len(table):
            warn(f"the values of {name!r} are neither on cells nor on facets, and are not read.")
    return contents


def _beside(path: Path) -> list[tuple[str, Element]]:
    """The mesh functions in files such as MESH_physical_region.xml and MESH_facet_region.xml."""
    stem = path.name[: path.name.lower().rindex(".xml")] + "_"
    found = {}
    for other in sorted(path.parent.glob(glob.escape(stem) + "*.xml*"), reverse=True):
        name, _, suffix = other.name[len(stem) :].partition(".")
        regions = name in ("physical_region", "facet_region")
        if suffix in ("xml", "xml.gz") and (regions or not name.endswith("_region")):
            root = xml_of(other)
            if root.find("mesh") is None:
                found[name] = root
    return list(found.items())


def _entries(table: Element) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The index, local entity and value of each entry."""
    if len(table) != int(table.attrib["size"]):
        raise InputError(f"a mesh function has not as many values as it says. {CONVERT}")
    key = "index" if table.tag == "mesh_function" else "cell_index"
    texts = (TRUTHS.get(entry.attrib["value"], entry.attrib["value"]) for entry in table)
    rows = [(e.attrib[key], e.get("local_entity", 0), v) for e, v in zip(table, texts, strict=True)]
    index, local, values = np.array(rows, dtype=float).reshape(-1, 3).T
    if table.get("type") not in ("double", "float"):
        values[values >= UNSET] = np.nan
    return index.astype(int), local.astype(int), values


def _facets(name: str, table: Element, cells: Block) -> list[Block]:
    """Facet i of a cell lies opposite its i-th lowest vertex. Inside the domain, 0 is no tag."""
    connections, (index, local, values) = Connections(cells.nodes), _entries(table)
    sides = connections.sides[distinct(cells.nodes)[1]]
    if table.tag == "mesh_value_collection":
        facets = sides[index, local]
    elif len(index) == len(connections.facets):
        facets = _numbering(name, index, values, sides, cells)
    else:
        warn(f"the values of {name!r} are for another mesh, and are not read.")
        return []
    tagged = ~np.isnan(values) & ((values != 0) | (connections.neighbours[facets] == 1))
    block = Block.of(
        "line" if sides.shape[1] == 3 else "triangle", connections.facets[facets[tagged]]
    )
    block.data["facet_tags" if name == "facet_region" else name] = (
        values[tagged] if table.get("type") in ("double", "float") else values[tagged].astype(int)
    )
    return [block]


def _numbering(
    name: str, index: np.ndarray, values: np.ndarray, sides: np.ndarray, cells: Block
) -> np.ndarray:
    """The facet that each index means, which the file does not say.

    DOLFIN numbers facets in the order of their vertices, and early versions as the cells meet
    them. The numbering is taken that puts more tags on the boundary and between materials.
    """
    materials = next(
        (cells.data[k] for k in ("physical_region", "cell_tags") if k in cells.data), 0
    )
    materials = np.broadcast_to(np.nan_to_num(materials), len(sides)).repeat(sides.shape[1])
    _, first, neighbours = np.unique(sides, return_index=True, return_counts=True)
    likely = neighbours == 1
    likely[sides.ravel()[materials != materials[first][sides.ravel()]]] = True
    choices = [index, np.argsort(first)[index]]
    tags, counts = np.unique(values, return_counts=True)
    marked = (values != (0 if 0 in tags else tags[counts.argmax()])) & ~np.isnan(values)
    fits = [likely[facets[marked]].sum() for facets in choices]
    same = np.array_equal(values[np.argsort(index)], values[np.argsort(choices[1])], True)
    if not same and (fits[0] == fits[1] or max(fits) < marked.sum()):
        warn(
            f"the numbering of the facets in {name!r} depends on DOLFIN's version, and is a "
            "guess. Check the tags with `adaptpp info`, or write the mesh and tags as XDMF."
        )
    return choices[int(fits[1] > fits[0])]
