"""A domain from whatever a case gives as its mesh."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from firedrake import COMM_WORLD, MeshGeometry

from ..backend.parallel import on_first_rank
from ..case.case import Case
from ..case.drawing import Drawing
from ..case.exceptions import InputError
from ..case.meshfile import MeshFile
from ..case.shape import Shape
from ..mesh import shapes
from ..mesh.domain import Domain, distribute
from ..mesh.user_meshes import domain_of
from . import mesh_files
from .drawn.meshing import mesh_drawing
from .parameters import script_constants


def case_domain(
    case: Case,
    straighten: Callable[[], bool] = lambda: False,
    as_released: Callable[[], bool] = lambda: False,
) -> Domain:
    """The case's first mesh. A drawing follows its parameters and its conditions."""
    conditions = [str(tag) for tag in case.boundary or {}]
    domain = load_domain(case.mesh, straighten, as_released, script_constants(case), conditions)
    if domain.model and domain.model.digest:
        _refuse_tags_as_materials(case, domain)
    return domain


def _refuse_tags_as_materials(case: Case, domain: Domain) -> None:
    """An outline that is left open becomes a tag, and would only be missed as a material."""
    only_tags = domain.boundaries.names.keys() - domain.materials.names.keys()
    for field in case.given_fields:
        if not isinstance(field, Mapping):
            continue
        for name in field:
            if name in only_tags:
                raise InputError(
                    f"{name!r} is used as a material, and is drawn as an open line or as air. "
                    "Close its outline, and give that layer no boundary condition."
                )


def load_domain(
    source: Any,
    straighten: Callable[[], bool] = lambda: False,
    as_released: Callable[[], bool] = lambda: False,
    constants: dict[str, float] | None = None,
    conditions: Collection[str] = (),
) -> Domain:
    """From a Firedrake mesh, a function that makes one, a shape, a drawing or a file.

    The first rank asks `straighten` whether a mesh file is to lose its curves, and
    `as_released` whether a drawing is to be meshed as release c1b67b4 did. The `constants` are
    numbers for a script or a drawing, and the `conditions` are the tags that have one.
    """
    if callable(source) and not isinstance(source, MeshGeometry):
        source = source()
    if isinstance(source, MeshGeometry):
        return domain_of(source)
    if isinstance(source, Shape):
        domain = distribute(on_first_rank(COMM_WORLD, lambda: shapes.build(source)))
        aliases = shapes.side_names(len(source.divisions))
        return replace(domain, boundaries=replace(domain.boundaries, aliases=aliases))
    if isinstance(source, Drawing):
        return distribute(
            on_first_rank(COMM_WORLD, lambda: mesh_drawing(source, constants or {}, conditions))
        )
    if isinstance(source, str | PathLike):
        source = MeshFile(source)
    if isinstance(source, MeshFile):
        arrays = on_first_rank(
            COMM_WORLD,
            lambda: mesh_files.read(source, straighten(), as_released(), constants, conditions),
        )
        return distribute(arrays)
    raise InputError(
        f"mesh must be a Firedrake mesh, a function that makes one, a Shape, a Drawing or a file, "
        f"not {type(source).__name__}."
    )
