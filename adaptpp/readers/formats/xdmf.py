"""XDMF. meshio reads a file with one plain grid, so it is given each grid in that form."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from ...case.exceptions import InputError, warn
from ..contents import Contents, joined
from .library import CONVERT, by_meshio, contents_of, xml_of

INCLUDE = "include"


def read(path: Path) -> Contents:
    from meshio.xdmf.main import XdmfReader

    root = xml_of(path)
    grids: list[Element] = []
    for domain in root.findall("Domain"):
        grids.extend(_grids(domain))
    if not grids:
        raise InputError(f"it has no XDMF grid. {CONVERT}")
    reader = XdmfReader(path).read_xdmf3
    meshes = [by_meshio("XDMF", reader, _alone(grid, root, path)) for grid in grids]
    return joined([contents_of(mesh) for mesh in meshes])


def _grids(parent: Element) -> Iterator[Element]:
    """The plain grids in a domain or a collection, however deep."""
    grids = parent.findall("Grid")
    if any(child.tag.endswith(INCLUDE) for child in parent):
        raise InputError(f"it includes grids from elsewhere, which is not supported. {CONVERT}")
    if parent.get("CollectionType", "").lower() == "temporal" and len(grids) > 1:
        warn(f"the series {parent.get('Name', '')!r} has {len(grids)} times, and the last is read.")
        grids = grids[-1:]
    for grid in grids:
        kind = grid.get("GridType", "Uniform").lower()
        if kind == "uniform":
            yield grid
        elif kind in ("collection", "tree"):
            yield from _grids(grid)
        else:
            raise InputError(f"it has an XDMF grid of the type {kind}. {CONVERT}")


def _alone(grid: Element, root: Element, path: Path) -> Element:
    """A document with this grid alone, and nothing that it takes from another."""
    if grid.find("Set") is not None:
        raise InputError(f"it has XDMF sets, which meshio cannot read. {CONVERT}")
    document = Element("Xdmf")
    alone = SubElement(SubElement(document, "Domain"), "Grid")

    def copy(part: Element, **attributes: str) -> Element:
        plain = SubElement(alone, part.tag, attributes)
        plain.extend([_plain_item(item, root, path) for item in part.findall("DataItem")])
        return plain

    topology = _own(grid, "Topology", root)
    copy(topology, TopologyType=_topology_type(topology))
    geometry = _own(grid, "Geometry", root)
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ"))
    for item in copy(geometry, GeometryType=layout.upper()):
        if item.get("Format") == "XML":
            # Single precision, the default, would round map coordinates to half a metre.
            item.attrib.pop("NumberType", None)
            item.attrib.update(DataType="Float", Precision="8")
    for attribute in grid.findall("Attribute"):
        centre = attribute.get("Center", "Node")
        if centre == "Cell":
            copy(attribute, Name=attribute.get("Name", ""), Center=centre)
        elif centre in ("Face", "Edge"):
            warn(f"the {centre.lower()} data {attribute.get('Name')!r} are not read.")
    # meshio keeps the names of Gmsh's groups in a map.
    alone.extend([note for note in grid.findall("Information") if "<map" in (note.text or "")])
    return document


def _topology_type(topology: Element) -> str:
    """As meshio spells it."""
    from meshio.xdmf.common import xdmf_to_meshio_type

    known = {name.lower(): name for name in [*xdmf_to_meshio_type, "Mixed"]}
    given = topology.get("TopologyType", topology.get("Type", "")).lower()
    if given not in known or int(topology.get("BaseOffset", 0)):
        raise InputError(f"meshio cannot read its XDMF topology {topology.attrib}. {CONVERT}")
    return known[given]


def _own(grid: Element, tag: str, root: Element) -> Element:
    """The grid's topology or geometry, which it may take by an include or a reference."""
    part = grid.find(tag)
    if part is None:
        part = _included(grid, tag, root)
    if part is None:
        raise InputError(f"its grid {grid.get('Name', '')!r} has no {tag.lower()}. {CONVERT}")
    return _followed(part, root)


def _included(grid: Element, tag: str, root: Element) -> Element | None:
    """The part that an include points to: in the grid that it names, or else the first one."""
    for child in grid:
        pointer = child.get("xpointer", "")
        if not child.tag.endswith(INCLUDE) or child.get("href") or tag not in pointer:
            continue
        names = re.findall(r"@Name=.(.*?).\]", pointer)
        named = [other for other in root.iter("Grid") if other.get("Name") in names[-1:]]
        for source in named or [root]:
            part = source.find(f".//{tag}")
            if part is not None:
                return part
    return None


def _followed(element: Element, root: Element) -> Element:
    """The element, or the one that it refers to."""
    reference = element.get("Reference")
    if reference is None:
        return element
    if reference == "XML":
        reference = element.text or ""
    pointer = reference.strip()
    try:
        target = root.find(pointer.replace("/Xdmf", ".", 1))
    except SyntaxError:
        target = None
    if target is None or "Reference" in target.attrib:
        raise InputError(f"its reference {pointer[:80]!r} leads nowhere. {CONVERT}")
    return target


def _plain_item(item: Element, root: Element, path: Path) -> Element:
    """A data item that states its format, and names a binary file by its full path."""
    item = _followed(item, root)
    plain = Element("DataItem", {"Format": "XML", **item.attrib})
    plain.text = (item.text or "").strip()
    if plain.get("Format") == "Binary":
        if item.get("Endian", "Native") == "Big" or int(item.get("Seek", 0)):
            raise InputError(f"meshio cannot read its big-endian or offset binary data. {CONVERT}")
        plain.text = str(path.parent / plain.text)
    elif plain.get("Format") == "HDF":
        file_name = plain.text.partition(":")[0]
        if not (path.parent / file_name).is_file():
            raise InputError(f"its data file {file_name} is missing. Copy that too.")
    return plain
