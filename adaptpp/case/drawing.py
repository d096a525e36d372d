"""A domain that is drawn in the case: solids and air, each over those before it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .exceptions import InputError, unknown
from .limits import MAX_SHAPES, require_at_most
from .meshfile import check_meshing

NAME_KEYS = ("material", "tag")
# The key that gives a shape its kind, and the further keys that it may have.
KINDS = {
    "box": (),
    "polygon": ("z",),
    "path": ("z",),
    "centre": ("radius",),
    "axis": ("radius",),
}
KEYS = (*NAME_KEYS, *KINDS, "radius", "z")
EXAMPLE = '{ material = "brick", box = [[0, 0], [1, 1]] }'
MAX_NESTING = 4


@dataclass(frozen=True)
class Drawing:
    """Shapes for Gmsh to mesh. A later one covers an earlier one.

    A shape with a `material` is solid. One with a `tag` is air: it is not meshed, and each face
    where the body meets it takes the tag. A `path` tags the edges along it. Numbers may be formulas
    in the case's parameters.

    Args:
        shapes: Each has the keys of a case file, as in
            `{"material": "brick", "box": [[0, 0], ["d", 1]]}`.
        size: The greatest size of the first mesh's cells.
        order: The polynomial degree of its curved cells.
        time_limit: The seconds that Gmsh may take.
    """

    shapes: Sequence[Mapping[str, Any]] = field(hash=False)
    _: KW_ONLY
    size: float | None = None
    order: int | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.shapes, list | tuple) or not self.shapes:
            raise InputError(f"a drawing needs a list of shapes, as in draw = [{EXAMPLE}].")
        require_at_most(MAX_SHAPES, len(self.shapes), "shapes", "Give a mesh file.")
        for number, shape in enumerate(self.shapes, start=1):
            _check_keys(shape, number)
        if not any("material" in shape for shape in self.shapes):
            raise InputError("the drawing has only air and paths. Give a shape a material.")
        check_meshing(self.size, self.order, self.time_limit)

    def formulas(self) -> Iterator[tuple[str, str]]:
        """Each formula among the numbers, after the title of its shape."""
        for number, shape in enumerate(self.shapes, start=1):
            numbers = [value for key, value in shape.items() if key not in NAME_KEYS]
            for text in _texts_in(numbers, 0):
                yield title_of(shape, number), text


def name_of(shape: Mapping[str, Any]) -> str:
    """Its material or its tag."""
    return str(shape["material"] if "material" in shape else shape["tag"])


def kind_of(shape: Mapping[str, Any]) -> str:
    return next(key for key in KINDS if key in shape)


def title_of(shape: Mapping[str, Any], number: int) -> str:
    """What messages call the shape. They are numbered from 1."""
    return f"shape {number} ({name_of(shape)!r})"


def _check_keys(shape: Any, number: int) -> None:
    if not isinstance(shape, Mapping):
        raise InputError(f"shape {number} is {str(shape)[:40]}. Give a table, as in {EXAMPLE}.")
    for key in shape:
        if key not in KEYS:
            raise unknown(f"key in shape {number}:", key, KEYS)
    names = [shape[key] for key in NAME_KEYS if key in shape]
    if len(names) != 1:
        raise InputError(
            f"shape {number} needs either a material, to be solid, or a tag, to be air or a path."
        )
    require_name(names[0], f"shape {number}")
    title = title_of(shape, number)
    kinds = [key for key in KINDS if key in shape]
    if len(kinds) != 1:
        raise InputError(f"{title} needs exactly one of box, polygon, path, centre and axis.")
    kind = kinds[0]
    for key in ("radius", "z"):
        if key in shape and key not in KINDS[kind]:
            raise InputError(f"{title} has a {kind}, which takes no {key}. Leave it out.")
    if "radius" in KINDS[kind] and "radius" not in shape:
        raise InputError(f"{title} has no radius. Add it.")
    if kind == "path" and "material" in shape:
        raise InputError(f"{title} is a path, which has no inside. Write polygon, or give a tag.")


def require_name(name: Any, owner: str) -> None:
    """Of a material or a tag. Gmsh's files keep it in quotes, in at most 128 bytes."""
    text = str(name)
    is_word = isinstance(name, str | int) and not isinstance(name, bool)
    is_plain = text.isprintable() and '"' not in text and text.strip() not in ("", "*")
    if not (is_word and is_plain and len(text.encode()) < 128):
        raise InputError(
            f'{owner} has the name {text[:40]!r}. Give it a short word in quotes, such as "brick".'
        )


def _texts_in(value: Any, depth: int) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple) and depth < MAX_NESTING:
        for part in value:
            yield from _texts_in(part, depth + 1)
