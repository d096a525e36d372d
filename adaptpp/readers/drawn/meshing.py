"""The mesh of a drawing."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace

from ...case.drawing import Drawing
from ...mesh.arrays import MeshArrays
from ..cad.models import mesh_request, plain_request
from .shapes import figures_of


def mesh_drawing(
    drawing: Drawing, parameters: Mapping[str, float], conditions: Collection[str]
) -> MeshArrays:
    """`conditions` are the tags that have one in the case."""
    request = replace(
        plain_request(drawing),
        figures=[asdict(figure) for figure in figures_of(drawing, parameters)],
        conditions=list(conditions),
        constants=dict(parameters),
    )
    return mesh_request(request)
