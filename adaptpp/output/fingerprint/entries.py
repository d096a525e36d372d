"""The entries of a fingerprint, and what differs between two.

Each datum is known by a digest on the first mesh. Every checkpoint has those by sampled quadrature.
Later ones also have those by enclosures, and other entries that are therefore optional.
"""

from typing import Any

from . import digests

ENCLOSED = ", enclosed"
FLUX_LAW = "flux law"
GOAL = "the goal "
CURVES = "the curved cells"
MESHING = "the way of meshing a drawing"
CELL_DATA = "the mesh file's cell data"
FACET_TERMS = {"the form's ds terms": "exterior_facet", "the form's dS terms": "interior_facet"}

Entries = dict[str, Any]
"""Texts and digests, by the name that a refusal gives them."""


def is_enclosed(entries: Entries) -> bool:
    """Whether they are from a release that proves the hypotheses of its bounds."""
    return "source" + ENCLOSED in entries


def differences(saved: Entries, current: Entries) -> list[str]:
    """The names of what has changed."""
    found = []
    for name in saved | current:
        old = saved.get(name)
        new = current.get(name)
        if name == CELL_DATA and old is None:
            continue  # the saved mesh carries none, and a case that asks for them is refused
        if _is_optional(name) and (old is None or new is None):
            continue
        if isinstance(old, list) and isinstance(new, list):
            if not digests.are_close(old, new):
                found.append(name.removesuffix(ENCLOSED))
        elif old != new:
            found.append(f"{name} (was {old}, is {new})" if isinstance(old, str) else name)
    return list(dict.fromkeys(found))


def _is_optional(name: str) -> bool:
    return name.endswith((ENCLOSED, FLUX_LAW)) or name.startswith(GOAL) or name in FACET_TERMS
