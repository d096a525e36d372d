"""Which of a file's arrays numbers the materials, and which the boundary tags."""

import numpy as np

from ..case.exceptions import InputError, unknown
from ..case.meshfile import MeshFile
from ..mesh.contents import NO_GROUP, Block, Contents, listed, warn

# In order of preference, and in lower case.
USUAL = (
    *("gmsh:physical", "medit:ref", "cell_tags", "tetgen:ref", "netgen:index", "nastran:ref"),
    *("su2:tag", "ugrid:ref", "avsucd:material", "cellentityids", "materialids", "tags"),
    *("physical_region", "attribute_1", "facet_tags", "name_to_read", "mat_id", "label"),
    *("material", "materials", "materialid", "material_id", "region", "regions", "subdomains"),
)
ZERO_IS_NONE = ("gmsh:physical", "su2:tag")
BOOKKEEPING = ("vtk", "gmsh:", "global", "pedigree", "bulk_", "partition", "rank", "processid")
MAX_GUESSED_GROUPS = 256


def number_groups(contents: Contents, choices: MeshFile) -> None:
    """Give the cells and facets, in place, the groups that their arrays hold."""
    dimension, key = contents.dimension, None
    for option, rank in (("materials", dimension), ("boundaries", dimension - 1)):
        blocks, named = contents.of_dimension(rank), getattr(choices, option)
        arrays = {
            name: np.concatenate([block.data[name] for block in blocks if name in block.data])
            for name in dict.fromkeys(name for block in blocks for name in block.data)
        }
        if named is not None:
            if named not in arrays:
                raise unknown(f"array for the {option}:", named, arrays)
            if not _whole(arrays[named]):
                raise InputError(
                    f"the array {named!r} has other values than whole numbers, so it cannot give "
                    f'the {option}. Use it as a field: {{ cell_data = "{named}" }}.'
                )
            key = named
            if not contents.numbered:
                contents.names.pop(rank, None)
        elif not contents.numbered:
            continue
        elif not (choices.materials is None and key in arrays and _whole(arrays[key])):
            key = _guess(arrays, option, key)
        if key is not None:
            _apply(blocks, key)
        if key != "gmsh:physical" and any("gmsh:physical" in block.data for block in blocks):
            contents.names.pop(rank, None)


def _whole(values: np.ndarray) -> bool:
    values = values[~np.isnan(values)] if values.size == len(values) else np.array([0.5])
    return bool((values == np.round(values)).all() and (np.abs(values) < 2**53).all())


def _guess(arrays: dict[str, np.ndarray], option: str, last: str | None) -> str | None:
    """The `last` one taken, or one with a usual name, or else the only one of a few integers."""
    whole = [name for name, values in arrays.items() if _whole(values)]
    usual = sorted((n for n in whole if n.lower() in USUAL), key=lambda n: USUAL.index(n.lower()))
    others = [
        name
        for name in whole
        if name not in usual
        and arrays[name].dtype.kind in "iu"
        and not name.lower().startswith(BOOKKEEPING)
        and len(np.unique(arrays[name])) <= MAX_GUESSED_GROUPS
    ]
    found = usual + others
    key = last if last in found else found[0] if usual or len(found) == 1 else None
    if len(found) > 1:
        warn(
            f"the arrays {listed(found)} could each be the {option}, and "
            f"{repr(key) if key else 'none'} is taken. Name one: "
            f'mesh = {{ file = "...", {option} = "{found[-1]}" }}.'
        )
    return key


def _apply(blocks: list[Block], key: str) -> None:
    for block in blocks:
        values = np.ravel(block.data.get(key, np.full(len(block.nodes), np.nan)))
        given = ~np.isnan(values) & ((values != 0) | (key not in ZERO_IS_NONE))
        block.groups = np.full(len(values), NO_GROUP)
        block.groups[given] = np.abs(values[given]) if key == "gmsh:physical" else values[given]
        if ":" in key:  # meshio's name for a column of the format, which is no datum
            block.data.pop(key, None)
