"""DOLFIN's XML. meshio reads the mesh, but neither its domains nor a file of facet regions."""

import glob
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from ...case.exceptions import InputError, warn
from ...mesh.arrays import Connections, distinct
from ..contents import Block, Contents, simplex_kind
from .library import CONVERT, by_meshio, contents_of, xml_of

TRUTHS = {"true": "1", "false": "0"}
UNSET = 2**63  # a size_t that was never given a value lies above it
TABLE_TAGS = ("mesh_function", "mesh_value_collection")


@dataclass(frozen=True)
class _Table:
    """Values on the entities of one dimension.

    Args:
        name: What the values are called.
        dimension: That of the entities.
        is_function: It lists all the entities by their numbers. Otherwise it is a collection,
            which lists some by a cell and their place in it.
        is_real: The values are no integers.
        index: The number of each entity, or of its cell.
        local_entities: Each one's place in that cell.
        values: Each one's value, or NaN.
    """

    name: str
    dimension: int
    is_function: bool
    is_real: bool
    index: np.ndarray
    local_entities: np.ndarray
    values: np.ndarray


def read(path: Path) -> Contents:
    mesh = xml_of(path).find("mesh")
    if mesh is None:
        raise InputError(f"it is no DOLFIN mesh, as it has no <mesh>. {CONVERT}")
    tables = _tables_within(mesh) + _tables_beside(path)
    contents = _bare_mesh(mesh)
    cells = contents.blocks[0]
    dimension = contents.dimension
    # Those of the cells come first, as the materials help to number the facets.
    for table in sorted(tables, key=lambda table: -table.dimension):
        if table.dimension == dimension:
            _add_cell_values(table, cells)
        elif table.dimension == dimension - 1:
            contents.blocks += _facets(table, cells)
        elif len(table.values):
            warn(
                f"the values of {table.name!r} are neither on cells nor on facets, and are not "
                "read."
            )
    return contents


def _bare_mesh(mesh: Element) -> Contents:
    import meshio

    for extra in [*mesh.findall("domains"), *mesh.findall("data")]:
        mesh.remove(extra)
    for part in mesh:
        numbers = {int(row.attrib["index"]) for row in part}
        if len(numbers) != int(part.attrib["size"]) or numbers != set(range(len(numbers))):
            raise InputError(f"the number of its {part.tag} is not what it says. {CONVERT}")
    return contents_of(by_meshio("DOLFIN XML", meshio.dolfin.read, tostring(mesh)))


def _tables_within(mesh: Element) -> list[_Table]:
    tables = []
    for collection in mesh.findall("domains/mesh_value_collection"):
        tables += _tables_in(collection, "cell_tags")
    for entry in mesh.iter("data_entry"):
        tables += _tables_in(entry, entry.get("name", "data"))
    return tables


def _tables_beside(path: Path) -> list[_Table]:
    """Those in files such as MESH_physical_region.xml and MESH_facet_region.xml."""
    prefix = path.name[: path.name.lower().rindex(".xml")] + "_"
    roots = {}
    for other in sorted(path.parent.glob(glob.escape(prefix) + "*.xml*"), reverse=True):
        name, _, suffix = other.name.removeprefix(prefix).partition(".")
        is_own_region = name in ("physical_region", "facet_region")
        is_of_another_mesh = name.endswith("_region") and not is_own_region
        if suffix in ("xml", "xml.gz") and not is_of_another_mesh:
            root = xml_of(other)
            if root.find("mesh") is None:
                roots[name] = root
    tables = []
    for name, root in roots.items():
        tables += _tables_in(root, name)
    return tables


def _tables_in(parent: Element, name: str) -> list[_Table]:
    found = [part for part in parent.iter() if part.tag in TABLE_TAGS and "dim" in part.attrib]
    return [_table(part, name) for part in found]


def _table(element: Element, name: str) -> _Table:
    if len(element) != int(element.attrib["size"]):
        raise InputError(f"a mesh function has not as many values as it says. {CONVERT}")
    is_function = element.tag == "mesh_function"
    is_real = element.get("type") in ("double", "float")
    key = "index" if is_function else "cell_index"
    index = np.array([int(entry.attrib[key]) for entry in element], dtype=int)
    local_entities = np.array([int(entry.get("local_entity", 0)) for entry in element], dtype=int)
    if (index < 0).any() or (local_entities < 0).any():
        raise ValueError(f"{name} has a negative index")
    texts = [entry.attrib["value"] for entry in element]
    values = np.array([TRUTHS.get(text, text) for text in texts], dtype=float)
    if not is_real:
        values[values >= UNSET] = np.nan
    dimension = int(element.attrib["dim"])
    return _Table(name, dimension, is_function, is_real, index, local_entities, values)


def _warn_of_other_mesh(table: _Table) -> None:
    warn(f"the values of {table.name!r} are for another mesh, and are not read.")


def _add_cell_values(table: _Table, cells: Block) -> None:
    if table.is_function and len(table.index) != len(cells.nodes):
        _warn_of_other_mesh(table)
        return
    cells.data[table.name] = np.full(len(cells.nodes), np.nan)
    cells.data[table.name][table.index] = table.values


def _facets(table: _Table, cells: Block) -> list[Block]:
    """Facet i of a cell lies opposite its i-th lowest vertex. Inside the domain, 0 is no tag."""
    connections = Connections(cells.nodes)
    _, distinct_cell = distinct(cells.nodes)
    sides = connections.sides[distinct_cell]
    if not table.is_function:
        facets = sides[table.index, table.local_entities]
    elif len(table.index) == len(connections.facets):
        facets = _guess_numbering(table, sides, cells)
    else:
        _warn_of_other_mesh(table)
        return []
    on_boundary = connections.neighbours[facets] == 1
    tagged = ~np.isnan(table.values) & ((table.values != 0) | on_boundary)
    block = Block.of(simplex_kind(table.dimension), connections.facets[facets[tagged]])
    name = "facet_tags" if table.name in ("cell_tags", "facet_region") else table.name
    values = table.values[tagged]
    block.data[name] = values if table.is_real else values.astype(int)
    return [block]


def _guess_numbering(table: _Table, sides: np.ndarray, cells: Block) -> np.ndarray:
    """The facet that each index means, which the file does not say.

    DOLFIN numbers facets in the order of their vertices, and early versions as the cells meet
    them. The numbering is taken that puts more tags on the boundary and between materials.
    """
    _, first_met = np.unique(sides, return_index=True)
    by_vertices = table.index
    as_met = np.argsort(first_met)[table.index]

    values = table.values
    tags, counts = np.unique(values, return_counts=True)
    background = 0 if 0 in tags else tags[counts.argmax()]
    marked = (values != background) & ~np.isnan(values)
    is_likely = _on_boundary_or_interface(sides, cells)
    fits_by_vertices = is_likely[by_vertices[marked]].sum()
    fits_as_met = is_likely[as_met[marked]].sum()

    both_agree = np.array_equal(
        values[np.argsort(by_vertices)], values[np.argsort(as_met)], equal_nan=True
    )
    is_tie = fits_by_vertices == fits_as_met
    neither_fits = max(fits_by_vertices, fits_as_met) < marked.sum()
    if not both_agree and (is_tie or neither_fits):
        warn(
            f"the numbering of the facets in {table.name!r} depends on DOLFIN's version, and is a "
            "guess. Check the tags with `adaptpp info`, or write the mesh and tags as XDMF."
        )
    return as_met if fits_as_met > fits_by_vertices else by_vertices


def _on_boundary_or_interface(sides: np.ndarray, cells: Block) -> np.ndarray:
    """For each facet. `sides` is (cells, facets of a cell)."""
    materials = cells.data.get("physical_region", cells.data.get("cell_tags"))
    if materials is None:
        materials = np.zeros(len(sides))
    materials = np.nan_to_num(materials).repeat(sides.shape[1])
    facets = sides.ravel()
    _, first, neighbours = np.unique(facets, return_index=True, return_counts=True)
    found = neighbours == 1
    found[facets[materials != materials[first][facets]]] = True
    return found
