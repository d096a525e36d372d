"""Which of a file's arrays numbers the materials, and which the boundary tags."""

import numpy as np

from ..case.exceptions import InputError, listed, unknown, warn
from ..case.meshfile import MeshFile
from ..mesh.arrays import NO_GROUP
from .contents import Block, Contents

# In order of preference, and in lower case.
USUAL = [
    "gmsh:physical", "medit:ref", "cell_tags", "tetgen:ref", "netgen:index", "nastran:ref",
    "su2:tag", "ugrid:ref", "avsucd:material", "cellentityids", "materialids", "tags",
    "physical_region", "attribute_1", "facet_tags", "name_to_read", "mat_id", "label",
    "material", "materials", "materialid", "material_id", "region", "regions", "subdomains",
]  # fmt: skip
GMSH_GROUPS = "gmsh:physical"
ZERO_IS_NONE = (GMSH_GROUPS, "su2:tag")
BOOKKEEPING = ("vtk", "gmsh:", "global", "pedigree", "bulk_", "partition", "rank", "processid")
MAX_GUESSED_GROUPS = 256


def number_groups(contents: Contents, choices: MeshFile) -> None:
    """Give the cells and facets, in place, the groups that their arrays hold."""
    dimension = contents.dimension
    key = _number(contents, dimension, "materials", choices.materials)
    # The cells' array is likely the facets' too. If the user had to name it, there are others.
    is_sure = choices.materials is None
    _number(contents, dimension - 1, "boundaries", choices.boundaries, key, is_sure)


def _number(
    contents: Contents,
    dimension: int,
    option: str,
    named: str | None,
    likely: str | None = None,
    is_sure: bool = False,
) -> str | None:
    """Number the groups of one dimension, and return the name of the array that does so, if any.

    Args:
        option: What the user would call these groups.
        named: The array that the user has named.
        likely: The array to prefer in a guess.
        is_sure: Whether to take that one without a warning of the others.
    """
    if named is None and not contents.numbered:
        return None
    blocks = contents.of_dimension(dimension)
    arrays = _joined_arrays(blocks)
    key: str | None
    if named is not None:
        _require_group_numbers(arrays, named, option)
        key = named
    elif is_sure and likely in arrays and _are_whole(arrays[likely]):
        key = likely
    else:
        key = _guess(arrays, option, likely)

    # The file's names are for its own groups, or for Gmsh's.
    if not contents.numbered or (GMSH_GROUPS in arrays and key != GMSH_GROUPS):
        contents.names.pop(dimension, None)
    if key is not None:
        for block in blocks:
            _apply(block, key)
    return key


def _joined_arrays(blocks: list[Block]) -> dict[str, np.ndarray]:
    parts: dict[str, list[np.ndarray]] = {}
    for block in blocks:
        for name, values in block.data.items():
            parts.setdefault(name, []).append(values)
    return {name: np.concatenate(own) for name, own in parts.items()}


def _require_group_numbers(arrays: dict[str, np.ndarray], name: str, option: str) -> None:
    if name not in arrays:
        raise unknown(f"array for the {option}:", name, arrays)
    if not _are_whole(arrays[name]):
        raise InputError(
            f"the array {name!r} has other values than whole numbers, so it cannot give the "
            f'{option}. Use it as a field: {{ cell_data = "{name}" }}.'
        )


def _are_whole(values: np.ndarray) -> bool:
    """Whether each row is one whole number, or NaN."""
    if values.size != len(values):
        return False
    given = values[~np.isnan(values)]
    return bool((given == np.round(given)).all() and (np.abs(given) < 2**53).all())


def _guess(arrays: dict[str, np.ndarray], option: str, likely: str | None) -> str | None:
    """The `likely` one, or one with a usual name, or else the only one of a few integers."""
    whole = [name for name, values in arrays.items() if _are_whole(values)]
    usual = [name for name in whole if name.lower() in USUAL]
    usual.sort(key=lambda name: USUAL.index(name.lower()))
    others = [name for name in whole if name not in usual and _may_be_groups(name, arrays[name])]
    candidates = usual + others
    if likely in candidates:
        key = likely
    elif usual or len(candidates) == 1:
        key = candidates[0]
    else:
        key = None
    if len(candidates) > 1:
        warn(
            f"the arrays {listed(candidates)} could each be the {option}, and "
            f"{repr(key) if key else 'none'} is taken. Name one: "
            f'mesh = {{ file = "...", {option} = "{candidates[-1]}" }}.'
        )
    return key


def _may_be_groups(name: str, values: np.ndarray) -> bool:
    if values.dtype.kind not in "iu" or name.lower().startswith(BOOKKEEPING):
        return False
    return len(np.unique(values)) <= MAX_GUESSED_GROUPS


def _apply(block: Block, key: str) -> None:
    block.groups = np.full(len(block.nodes), NO_GROUP)
    if key not in block.data:
        return
    values = np.ravel(block.data[key])
    given = ~np.isnan(values)
    if key in ZERO_IS_NONE:
        given &= values != 0
    block.groups[given] = np.abs(values[given]) if key == GMSH_GROUPS else values[given]
    if ":" in key:  # meshio's name for a column of the format, which is no datum
        del block.data[key]
