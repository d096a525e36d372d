"""DXF and GeoJSON files as people draw them: each gives its true sizes, or names its cause."""

import cmath
import json
import sys
from math import pi

import ezdxf
import pytest
from ezdxf.xclip import XClip

from adaptpp import Case, Dirichlet, Flux, InputError, MeshFile, adapt, info
from adaptpp.problems import Poisson

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}


def close_to(measures, tolerance=1e-9):
    return pytest.approx(measures, rel=tolerance, abs=0)


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def on(layer):
    return {"dxfattribs": {"layer": layer}}


def read(path, *tags, **options):
    """What a case with conditions on the `tags` finds."""
    boundary = dict.fromkeys(tags, Dirichlet(0))
    return info(Case(Poisson(), MeshFile(path, **options), boundary=boundary))


class Sheet:
    """A DXF file that is being drawn."""

    def __init__(self, folder, version="R2010"):
        self.document = ezdxf.new(version)
        self.space = self.document.modelspace()
        self.path = folder / "detail.dxf"

    def outline(self, layer, points, close=True):
        return self.space.add_lwpolyline(points, format="xyb", close=close, **on(layer))

    def read(self, *tags, **options):
        self.document.saveas(self.path)
        return read(self.path, *tags, **options)


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path)


def test_the_ways_to_close_an_outline(sheet):
    sheet.outline("flag", box(0, 0, 1, 1))
    sheet.outline("repeat", [*box(1, 0, 2, 1), (1, 0)], close=False)
    sheet.outline("both", [*box(2, 0, 3, 1), (2, 0)][::-1])
    sheet.outline("rounded", [*box(3, 0, 4, 1), (3, 1e-9)], close=False)
    for start, end in (((4, 0), (5, 0)), ((4, 1), (4, 0)), ((4, 1), (5, 1)), ((5, 0), (4, 0))):
        sheet.space.add_line(start, end, **on("loose"))
    sheet.space.add_arc((5, 0.5), 0.5, 270, 90, **on("loose"))
    sheet.space.add_polyline2d([(0, 0, 1), (1, 0, 0)], format="xyb", close=True, **on("bulge"))
    sheet.space.add_polyline3d([(0, 1, 7), (1, 1, 7), (1, 2, 7)], close=True, **on("raised"))
    sheet.space.add_solid([(1, 1), (2, 1), (1, 2), (2, 2)], **on("solid"))
    sheet.space.add_ellipse((3, 0.5), (0, 0.25), 1, **on("round"))
    found = sheet.read()
    squares = {"flag": 1, "repeat": 1, "solid": 1, "both": 1 - pi / 32, "rounded": 1 - pi / 32}
    others = {"loose": 1 + pi / 8, "bulge": pi / 8, "raised": 0.5, "round": pi / 16}
    assert found.materials == close_to(squares | others)
    assert found.part_count == 1


@pytest.mark.parametrize("pieces", [1, 4])
def test_an_outline_that_is_open_by_a_hair(sheet, pieces):
    sheet.outline("brick", box(0, 0, 1, 1))
    if pieces == 1:
        sheet.outline("wool", [*box(1, 0, 2, 1), (1, 4e-4)], close=False)
    else:
        for line in ("1 0 2 0", "2 4e-4 2 1", "2 1 1 1", "1 0.9998 1 0"):
            numbers = list(map(float, line.split()))
            sheet.space.add_line(numbers[:2], numbers[2:], **on("wool"))
    with pytest.raises(InputError, match=r"'wool' is open by 0.0004 at .* snap = 0.0008"):
        sheet.read()
    assert sheet.read(snap=0.0008).materials == close_to({"brick": 1, "wool": 1})


def test_a_material_whose_outline_lacks_a_side(sheet):
    sheet.outline("brick", box(0, 0, 1, 1))
    sheet.outline("wool", [(2, 0), (2, 1), (1, 1), (1, 0)], close=False)
    sheet.document.saveas(sheet.path)
    case = Case(Poisson(diffusion={"brick": 1, "wool": 2}), sheet.path)
    with pytest.warns(UserWarning, match="beside"), pytest.raises(InputError, match="open line"):
        info(case)


def test_a_sheet_with_a_frame_and_dimensions(sheet):
    sheet.outline("a", box(0, 0, 4, 4))
    sheet.outline("Frame", box(-5, -5, 9, 9))
    sheet.space.add_linear_dim((0, -1), (0, 0), (4, 0), **on("sizes")).render()
    sheet.space.add_mtext("section", **on("Frame"))
    sheet.document.layout().add_circle((2, 2), 1)
    with pytest.warns(UserWarning, match=r"drawing: 1 DIMENSION on layer 'sizes'. They"):
        assert sheet.read(ignore=["frame"]).materials == close_to({"a": 16})


def test_snap_closes_gaps_and_overlaps_between_shapes(sheet):
    sheet.outline("side", [(0.2, -0.0005), (0.7, 0.0004)], close=False)
    sheet.outline("brick", box(0, 0, 1, 3))
    sheet.outline("gap", box(1.0004, 1, 2, 2))
    sheet.outline("overlap", box(-1, 2, 0.0003, 3.0002))
    with pytest.warns(UserWarning, match="only 0.0004 apart"):
        assert sheet.read(ignore=["overlap", "SIDE"]).part_count == 2
    found = sheet.read("side", snap=0.001)
    assert found.part_count == 1
    assert found.materials == close_to({"brick": 3, "gap": 1, "overlap": 1.0001})
    assert found.boundaries["side"] == close_to(0.5)
    with pytest.raises(InputError, match=r"thinner than snap = 1.5"):
        sheet.read(snap=1.5)


def test_a_turned_drawing_with_six_decimals(sheet):
    def turned(points):
        images = [complex(*point) * cmath.rect(1, 0.4) for point in points]
        return [(round(image.real, 6), round(image.imag, 6)) for image in images]

    sheet.outline("a", turned(box(0, 0, 1, 1)))
    sheet.outline("b", turned(box(1, 0.3, 2, 0.7)))
    sheet.outline("side", turned([(0, 0.2), (0, 0.9)]), close=False)
    assert sheet.read().boundaries == close_to({"side": 0.7, "(none)": 5.3}, 1e-5)


def test_snap_joins_circles_that_nearly_agree(sheet):
    sheet.outline("plate", box(-2, -2, 2, 2))
    sheet.space.add_circle((0, 0), 1, **on("plate"))
    sheet.outline("plug", [(2e-4, 0.9996, 1), (2e-4, -0.9996, 1)])
    found = sheet.read(snap=0.001)
    assert found.materials == close_to({"plate": 16 - pi, "plug": pi})
    assert found.boundary_measure == close_to(16)


@pytest.mark.parametrize("step", [1, -1])
def test_nested_outlines_in_any_order(sheet, step):
    outlines = [
        ("rim", box(0, 0, 10, 10)),
        ("concrete", box(0, 0, 10, 10)),
        ("concrete", box(0, 0, 10, 10)),
        ("concrete", box(1, 1, 3, 3)),  # a hole
        ("wool", box(4, 4, 9, 9)),
        ("concrete", box(5, 5, 6, 6)),  # an island
        ("water", [(7, 7, 1), (8, 7, 1)]),
    ]
    for layer, points in outlines[::step]:
        sheet.outline(layer, points)
    found = sheet.read("rim", "water")
    assert found.materials == close_to({"concrete": 72, "wool": 24 - pi / 4})
    assert found.boundaries == close_to({"rim": 40, "water": pi, "(none)": 8})


def test_hatches_with_islands_arcs_and_their_own_outlines(sheet):
    hatch = sheet.space.add_hatch(**on("brick"))
    hatch.paths.add_polyline_path(box(0, 0, 4, 4))
    hatch.paths.add_edge_path(flags=0).add_arc((2, 2), 1)
    hatch.paths.add_polyline_path(box(0.2, 0.2, 0.8, 0.4), flags=8)
    sheet.outline("brick", box(0, 0, 4, 4))
    sheet.space.add_circle((2, 2), 1, **on("brick"))
    edges = sheet.space.add_hatch(**on("wool")).paths.add_edge_path()
    edges.add_line((4, 0), (4, 4))
    edges.add_arc((4, 2), 2, -90, 90, ccw=False)
    assert sheet.read().materials == close_to({"brick": 16 - pi, "wool": 2 * pi})


def test_blocks_are_moved_turned_mirrored_and_repeated(sheet):
    stud = sheet.document.blocks.new("stud", base_point=(1, 0))
    stud.add_lwpolyline([(1, 0, 0), (2, 0, 2**0.5 - 1), (1, 1, 0)], format="xyb", close=True)
    pair = sheet.document.blocks.new("pair")
    pair.add_blockref("stud", (0, 0))
    pair.add_circle((-1, 0), 0.25, **on("steel"))
    sheet.outline("wool", box(0, 0, 10, 10))
    sheet.space.add_blockref("stud", (0, 0), {"layer": "mirrored", "xscale": -1})
    turned = {"layer": "turned", "rotation": 90, "xscale": 2, "yscale": 2}
    sheet.space.add_blockref("stud", (10, 0), turned)
    sheet.space.add_blockref("pair", (3, 5), {"layer": "wood"}).grid((1, 2), (0, 4))
    found = sheet.read()
    inside = {"turned": pi, "wood": pi / 2, "steel": pi / 8}
    outside = {"mirrored": pi / 4, "wool": 100 - sum(inside.values())}
    assert found.materials == close_to(inside | outside)
    assert found.box.ravel() == pytest.approx([-1, 0, 10, 10])

    stud.add_blockref("pair", (0, 0))
    with pytest.raises(InputError, match="contains itself"):
        sheet.read()


def test_a_block_in_a_block_follows_the_scales_of_both(sheet):
    brick = sheet.document.blocks.new("brick")
    brick.add_lwpolyline(box(0, 0, 2, 1), close=True)
    sheet.document.blocks.new("turned").add_blockref("brick", (0, 0), {"rotation": 90})
    sheet.document.blocks.new("row").add_blockref("brick", (0, 0)).grid((1, 3), (0, 2))
    sheet.space.add_blockref("turned", (0, 0), {"layer": "upright", "xscale": 3})
    sheet.space.add_blockref("row", (0, 0), {"layer": "row", "xscale": 2, "yscale": 2})
    found = sheet.read()
    assert found.materials == close_to({"upright": 6, "row": 24})
    assert found.box.ravel() == pytest.approx([-3, 0, 12, 2])

    brick.add_circle((1, 0.5), 0.25)
    with pytest.warns(UserWarning, match="1 CIRCLE that its block stretches to an ellipse"):
        sheet.read()


def test_a_clipped_block_is_refused(sheet):
    sheet.document.blocks.new("brick").add_lwpolyline(box(0, 0, 2, 1), close=True)
    XClip(sheet.space.add_blockref("brick", (0, 0))).set_block_clipping_path([(0, 0), (1, 1)])
    with pytest.raises(InputError, match="'brick' is clipped"):
        sheet.read()


def test_a_hatch_may_fill_its_islands_and_an_mpolygon_has_an_offset(sheet):
    hatch = sheet.space.add_hatch(dxfattribs={"layer": "full", "hatch_style": 2})
    hatch.paths.add_polyline_path(box(0, 0, 4, 4), flags=1)
    hatch.paths.add_polyline_path(box(1, 1, 2, 2), flags=0)
    polygon = sheet.space.add_mpolygon(dxfattribs={"layer": "moved", "offset_vector": (4, 0)})
    polygon.paths.add_polyline_path(box(0, 0, 1, 1))
    found = sheet.read()
    assert found.materials == close_to({"full": 16, "moved": 1})
    assert found.box.ravel() == pytest.approx([0, 0, 5, 4])


def test_units(sheet, tmp_path):
    sheet.outline("a", box(0, 0, 100, 50))
    sheet.document.units = ezdxf.units.IN
    assert sheet.read(unit="m").volume == close_to(2.54 * 1.27)
    assert sheet.read(unit="m", file_unit="cm").volume == close_to(0.5)
    with pytest.warns(UserWarning, match="is in inch, and keeps its numbers"):
        assert sheet.read().volume == close_to(5000)
    bare = "0 SECTION 2 ENTITIES 0 CIRCLE 8 a 10 0 20 0 40 50 0 ENDSEC 0 EOF"
    sheet.path.write_text(bare.replace(" ", "\n"))
    with pytest.warns(UserWarning, match="declares no unit, and is taken to be 100 mm across"):
        assert read(sheet.path, unit="mm").volume == close_to(2500 * pi)


@pytest.mark.parametrize("form", ["crlf", "binary", "cp1252", "bom", "utf-16"])
def test_encodings_and_the_case_of_layers(tmp_path, form):
    sheet = Sheet(tmp_path, "R2000" if form == "cp1252" else "R2010")
    sheet.outline("DÄMMUNG", box(0, 0, 1, 1))
    sheet.outline("dämmung", box(1, 0, 2, 1))
    sheet.outline("INSIDE", [(0, 0), (0, 1)], close=False)
    sheet.outline("outside", box(2, 0, 3, 1))
    sheet.document.saveas(sheet.path, fmt="bin" if form == "binary" else "asc")
    if form not in ("binary", "cp1252"):
        encoding = {"crlf": "utf-8", "bom": "utf-8-sig"}.get(form, form)
        sheet.path.write_text(sheet.path.read_text("utf-8"), encoding, newline="\r\n")
    boundary = {"inside": Dirichlet(1), "Outside": Dirichlet(0), "*": Flux(0)}
    case = Case(Poisson(diffusion={"dämmung": 3}), sheet.path, boundary=boundary)
    assert adapt(case, levels=1).history["flux_Outside"].iloc[0] == close_to(1.5)


@pytest.mark.parametrize("version", ["", "0 SECTION 2 HEADER 9 $ACADVER 1 AC1009 0 ENDSEC "])
@pytest.mark.parametrize("start", ["8 wool", "100 AcDbEntity 8 wool 100 AcDbPolyline"])
def test_a_file_from_a_short_script(tmp_path, version, start):
    polyline = f"0 LWPOLYLINE {start} 90 3 70 1 10 0 20 0 10 2 20 0 10 0 20 3"
    text = f"{version}0 SECTION 2 ENTITIES {polyline} 0 ENDSEC 0 EOF"
    (tmp_path / "a.dxf").write_text(text.replace(" ", " \n "))
    assert read(tmp_path / "a.dxf").materials == close_to({"wool": 3})


def test_names_in_an_old_code_page(tmp_path):
    sheet = Sheet(tmp_path, "R2000")
    sheet.document.encoding = "cp1250"
    sheet.outline("wełna", box(0, 0, 1, 1))
    assert sheet.read().materials == close_to({"wełna": 1})


def test_what_is_not_used_is_listed(sheet):
    sheet.outline("a", box(0, 0, 4, 4))
    sheet.outline("twin", box(0, 0, 4, 4))
    sheet.outline("twin", [(1, 1), (2, 2)], close=False)
    sheet.outline("axis", [(5, 0), (5, 4)], close=False)
    sheet.outline("old", box(1, 1, 2, 2))
    sheet.document.layers.add("old").freeze()
    sheet.space.add_spline([(0, 0), (1, 1), (2, 0)], **on("a"))
    sheet.space.add_ellipse((2, 2), (1, 0), 0.5, **on("a"))
    sheet.space.add_line((0, 0, 0), (1, 1, 1), **on("a"))
    sheet.space.add_line((1, 1), (1, 1), **on("a"))
    sheet.space.add_text("brick", **on("words"))
    for end in ((1, 3), (2, 3), (3, 3)):
        sheet.space.add_line((2, 2.5), end, **on("fan"))
    with pytest.warns(UserWarning) as caught:
        assert sheet.read().materials == close_to({"twin": 16})
    said = "\n".join(str(warning.message) for warning in caught)
    for words in (
        "1 SPLINE on layer 'a', 1 ELLIPSE on layer 'a', 1 tilted LINE on layer 'a'",
        "1 TEXT on layer 'words'",
        "frozen on the layers 'old'",
        "1 line of no length on 'a'",
        "on layer 'a' at (0, 0) is wholly covered",
        "on layer 'axis' at (5, 4) touches no solid",
        "'twin' is a material, and also has an open line",
        "'fan' branch at (2, 2.5)",
    ):
        assert words in said


def test_a_dxf_file_that_cannot_be_used(sheet, monkeypatch):
    with pytest.raises(InputError, match="no closed outline"):
        sheet.read()
    sheet.outline("a", [(0, 0), (1, 1), (1, 0), (0, 1)])
    with pytest.raises(InputError, match=r"layer 'a' crosses or touches itself at \(0.5, 0.5\)"):
        sheet.read()
    with pytest.raises(InputError, match="unknown layer to ignore: 'b'"):
        sheet.read(ignore=["b"])
    sheet.path.write_text(sheet.path.read_text()[:3000])
    with pytest.raises(InputError, match="damaged"):
        read(sheet.path)
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with pytest.raises(InputError, match="pip install ezdxf"):
        read(sheet.path)


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def ring(*corners, origin=(0, 0)):
    points = [[origin[0] + x, origin[1] + y] for x, y in box(*corners)]
    return [*points, points[0]]


def collection(folder, *features, **members):
    document = {"type": "FeatureCollection", **members, "features": features}
    path = folder / "site.geojson"
    path.write_text(json.dumps(document, indent=1), "utf-8-sig", newline="\r\n")
    return path


def test_a_map_in_metres(tmp_path):
    east, north = origin = (612345.6, 5712345.7)
    lenses = [[ring(100, 100, 200, 200, origin=origin)], [ring(300, 100, 400, 200, origin=origin)]]
    sand = [ring(0, 0, 1000, 500, origin=origin), ring(600, 100, 700, 200, origin=origin)[:-1]]
    path = collection(
        tmp_path,
        feature("MultiPolygon", lenses, Material="clay", tag=None),
        feature("Polygon", sand, material="sand", tag="", name="the valley"),
        feature("Polygon", [ring(900, 400, 1100, 600, origin=origin)], tag="lake"),
        feature("LineString", [[east, north, 31], [east, north + 500, 33]], name="river"),
        feature("Point", [east + 500, north + 400], name="bore", radius=20),
        feature("Point", [east + 500, north + 300], name="gauge"),
        crs=UTM,
    )
    with pytest.warns(UserWarning, match="1 Point of 'gauge'"):
        found = read(path, "bore")
    assert found.materials == close_to({"clay": 2e4, "sand": 4.6e5 - 400 * pi})
    assert found.boundaries == close_to(
        {"lake": 200, "river": 500, "bore": 40 * pi, "(none)": 2700}
    )


def test_any_property_may_name_the_zones(tmp_path):
    zones = [feature("Polygon", [ring(i, 0, 1 + 2 * i, 1)], zone=10.0**i) for i in (0, 1)]
    path = collection(tmp_path, *zones)
    assert read(path, materials="zone", unit="m").materials == close_to({"1": 1, "10": 2})
    with pytest.warns(UserWarning, match="To name them by one of 'zone'"):
        assert read(path, unit="m").materials == close_to({"domain": 3})
    with pytest.warns(UserWarning, match="could be degrees"):
        read(path, materials="zone")
    with pytest.raises(InputError, match=r"no feature has the property 'soil'. They have: 'zone'"):
        read(path, materials="soil")


def test_degrees_are_refused_with_the_cure(tmp_path):
    field = feature("Polygon", [ring(8.5, 47.3, 8.6, 47.4)], material="sand")
    with pytest.raises(InputError, match=r"degrees of longitude.*-t_srs EPSG:32632"):
        read(collection(tmp_path, field), unit="m")
    assert read(collection(tmp_path, field, crs="local")).volume == close_to(0.01)
    degrees = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    with pytest.raises(InputError, match="are degrees of longitude"):
        read(collection(tmp_path, feature("Polygon", [ring(0, 0, 1, 1)]), crs=degrees))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ('{"type": ', "not valid JSON"),
        ("[1]", "no GeoJSON"),
        ('{"type": "Polygon"}', "'coordinates' is missing"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 0], [0, 1]]}', "as many brackets"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [NaN, 0], [0, 1]]]}', "two numbers"),
        ('{"type": "FeatureCollection", "features": []}', "no closed outline"),
    ],
)
def test_a_geojson_file_that_cannot_be_used(tmp_path, text, message):
    (tmp_path / "site.geojson").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "site.geojson")
