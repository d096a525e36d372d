"""XDMF. meshio reads a file with one plain grid, so it is given each grid in that form."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from ...case.exceptions import InputError
from ...mesh.contents import Contents, joined, warn
from .library import CONVERT, by_meshio, contents_of, xml_of

INCLUDE = "include"


def read(path: Path) -> Contents:
    from meshio.xdmf.main import XdmfReader

    root = xml_of(path)
    grids = [grid for domain in root.findall("Domain") for grid in _grids(domain)]
    if not grids:
        raise InputError(f"it has no XDMF grid. {CONVERT}")
    reader = XdmfReader(path).read_xdmf3
    return joined([contents_of(by_meshio("XDMF", reader, _alone(g, root, path))) for g in grids])


def _grids(parent: Element) -> Iterator[Element]:
    grids = parent.findall("Grid")
    if any(child.tag.endswith(INCLUDE) for child in parent):
        raise InputError(f"it includes grids from elsewhere, which is not supported. {CONVERT}")
    if parent.get("CollectionType", "").lower() == "temporal" and len(grids) > 1:
        warn(f"the series {parent.get('Name', '')!r} has {len(grids)} times, and the last is read.")
        grids = grids[-1:]
    for grid in grids:
        kind = grid.get("GridType", "Uniform").lower()
        if kind not in ("uniform", "collection", "tree"):
            raise InputError(f"it has an XDMF grid of the type {kind}. {CONVERT}")
        yield from [grid] if kind == "uniform" else _grids(grid)


def _alone(grid: Element, root: Element, path: Path) -> Element:
    """A document with this grid alone, and nothing that it takes from another."""
    from meshio.xdmf.common import xdmf_to_meshio_type

    if grid.find("Set") is not None:
        raise InputError(f"it has XDMF sets, which meshio cannot read. {CONVERT}")
    topology, geometry = (_own(grid, tag, root) for tag in ("Topology", "Geometry"))
    kind = topology.get("TopologyType", topology.get("Type", ""))
    kind = next(
        (name for name in [*xdmf_to_meshio_type, "Mixed"] if name.lower() == kind.lower()), ""
    )
    if not kind or int(topology.get("BaseOffset", 0)):
        raise InputError(f"meshio cannot read its XDMF topology {topology.attrib}. {CONVERT}")
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    parts = [(topology, {"TopologyType": kind}), (geometry, {"GeometryType": layout})]
    for attribute in grid.findall("Attribute"):
        if (centre := attribute.get("Center", "Node")) == "Cell":
            parts.append((attribute, {"Name": attribute.get("Name", ""), "Center": centre}))
        elif centre in ("Face", "Edge"):
            warn(f"the {centre.lower()} data {attribute.get('Name')!r} are not read.")
    alone = Element("Grid")
    for part, attributes in parts:
        alone.append(Element(part.tag, attributes))
        alone[-1].extend(_item(item, root, path) for item in part.findall("DataItem"))
    alone.extend(i for i in grid.findall("Information") if "<map" in (i.text or ""))
    document = Element("Xdmf")
    document.append(Element("Domain"))
    document[0].append(alone)
    return document


def _own(grid: Element, tag: str, root: Element) -> Element:
    """The grid's topology or geometry, which it may take by an include or a reference."""
    part = grid.find(tag)
    if part is not None:
        return _followed(part, root)
    includes = [child for child in grid if child.tag.endswith(INCLUDE) and not child.get("href")]
    for pointer in (include.get("xpointer", "") for include in includes):
        if tag in pointer:
            names = re.findall(r"@Name=.(.*?).\]", pointer)
            named = [g for g in root.iter("Grid") if names and g.get("Name") == names[-1]]
            for source in named or [root]:
                if (part := source.find(f".//{tag}")) is not None:
                    return _followed(part, root)
    raise InputError(f"its grid {grid.get('Name', '')!r} has no {tag.lower()}. {CONVERT}")


def _followed(element: Element, root: Element) -> Element:
    reference = element.get("Reference")
    if reference is None:
        return element
    pointer = ((element.text or "") if reference == "XML" else reference).strip()
    try:
        target = root.find(pointer.replace("/Xdmf", ".", 1))
    except SyntaxError:
        target = None
    if target is None or "Reference" in target.attrib:
        raise InputError(f"its reference {pointer[:80]!r} leads nowhere. {CONVERT}")
    return target


def _item(item: Element, root: Element, path: Path) -> Element:
    item = _followed(item, root)
    plain = Element("DataItem", {"Format": "XML", **item.attrib})
    plain.text = (item.text or "").strip()
    if plain.get("Format") == "Binary":
        if item.get("Endian", "Native") == "Big" or int(item.get("Seek", 0)):
            raise InputError(f"meshio cannot read its big-endian or offset binary data. {CONVERT}")
        plain.text = str(path.parent / plain.text)
    elif plain.get("Format") == "HDF" and not (path.parent / plain.text.split(":")[0]).is_file():
        raise InputError(f"its data file {plain.text.split(':')[0]} is missing. Copy that too.")
    return plain
