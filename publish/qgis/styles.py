"""QGIS's renderers, as the XML that both a project and a stored style hold."""

import math
import re
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...core.grid import Grid
from ..palette import INK, Colours, slope_to_light, steepness
from .catalogue import VECTORS, Vector

QGIS_VERSION = "3.22.0"
# The edges of a diverging scale's classes, as shares of its limit.
SHARES = (-1.0, -0.5, -0.2, 0.2, 0.5, 1.0)
READING_CLASSES = 16
# How steep the slope that sets the strength of shading is made to look.
SHADED_SLOPE = 0.35
HARD_LIGHT = 10
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def add(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    """A new child. Control characters, which XML cannot hold, become U+FFFD."""
    clean = {key: NOT_XML.sub("\ufffd", str(value)) for key, value in attributes.items()}
    child = SubElement(parent, tag, clean)
    child.text = None if text is None else NOT_XML.sub("\ufffd", str(text))
    return child


def style_plainly(layer: Element, vector: Vector) -> None:
    renderer = add(layer, "renderer-v2", type="singleSymbol")
    _symbol(add(renderer, "symbols"), 0, vector, vector.colour)
    if vector.label:
        _label(layer, vector)


def show_within(layer: Element, scale: float) -> None:
    """Draw it only at 1:`scale`, to one figure, or closer."""
    rounded = f"{float(f'{scale:.0e}'):.0f}"
    layer.attrib |= {"hasScaleBasedVisibilityFlag": "1", "maxScale": "0", "minScale": rounded}


def _label(layer: Element, vector: Vector) -> None:
    """Beside a point, along a line, or within an area."""
    layer.set("labelsEnabled", "1")
    settings = add(add(layer, "labeling", type="simple"), "settings")
    along = vector.symbol == "line"
    text = add(settings, "text-style", fieldName=vector.label, isExpression=1, textOpacity=1)
    text.attrib |= {"textColor": "#000000", "fontSize": "7" if along else "9"}
    text.attrib |= {"fontWeight": "75", "namedStyle": "Bold"}
    add(text, "text-buffer", bufferDraw=1, bufferSize=0.7, bufferColor="#ffffff")
    if along:
        place = add(settings, "placement", placement=2, placementFlags=1, lineAnchorPercent=0.5)
        # Names of surveys and faults prevail over the levels of contours.
        place.set("priority", "2" if vector.each else "6")
    else:
        area = vector.symbol == "outline"
        add(settings, "placement", placement=4 * area, dist=2, distUnits="MM", priority=8)
    shortest_mm = 40 if along and vector.each else 0
    add(settings, "rendering", drawLabels=1, obstacle=0, minFeatureSize=shortest_mm)


def style_signed(layer: Element, vector: Vector, limit: float, unit: str) -> None:
    """Green below zero and purple above, with the largest on top. Rejected rows are crosses."""
    _classes(layer, vector, vector.signed, [limit * share for share in SHARES], unit)


def style_readings(layer: Element, vector: Vector, colours: Colours, unit: str) -> None:
    """In steps of a grid's colours. Readings that grids leave out are crosses."""
    stops = colours.stops(2 * READING_CLASSES + 1)
    edges = [round(value, _decimals(colours)) for value, _ in stops[2:-1:2]]
    fills = [colour for _, colour in stops[1::2]]
    _rules(layer, vector, "levelled", edges, fills, unit, "flag is null", "flagged")


def style_shading(layer: Element, grid: Grid) -> None:
    """Light from the north-west, laid over the grid's colours. Level ground leaves them alone."""
    frame = grid.frame
    steep = steepness([slope_to_light(grid.values, frame.dx, frame.dy)])
    pipe = add(layer, "pipe")
    # Depths that are lit from the opposite side look as the surface itself would.
    azimuth = 135 if grid.facts.sign < 0 else 315
    # QGIS 3.22 counts this angle from the zenith. At 45° that makes no difference.
    renderer = add(pipe, "rasterrenderer", type="hillshade", band=1, azimuth=azimuth, angle=45)
    renderer.attrib |= {"zfactor": f"{SHADED_SLOPE / steep:.6g}", "opacity": "0.6"}
    # Level ground becomes the middle grey, which hard light ignores.
    add(pipe, "brightnesscontrast", brightness=-52, contrast=0, gamma=1)
    add(pipe, "rasterresampler", zoomedInResampler="bilinear", maxOversampling=2)
    add(layer, "blendMode", HARD_LIGHT)
    # QGIS reads zeros beyond the grid, which would make a cliff of its edge.
    missing = add(add(layer, "noData"), "noDataList", bandNo=1, useSrcNoData=1)
    add(missing, "noDataRange", min=0, max=0)


def style_raster(layer: Element, colours: Colours, unit: str) -> None:
    low, high = colours.low, colours.high
    renderer = add(add(layer, "pipe"), "rasterrenderer", type="singlebandpseudocolor", band=1)
    renderer.attrib |= {"classificationMin": repr(low), "classificationMax": repr(high)}
    shader = add(add(renderer, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED")
    shader.attrib |= {"minimumValue": repr(low), "maximumValue": repr(high), "clip": "0"}
    decimals, suffix = _decimals(colours), f" {unit}".rstrip()
    for value, colour in colours.stops():
        label = f"{value:.{decimals}f}{suffix}"
        add(shader, "item", value=value, color=colour, alpha=255, label=label)
    legend = add(shader, "rampLegendSettings", suffix=suffix, useContinuousLegend=1)
    legend.attrib |= {"orientation": "2", "direction": "0"}
    options = add(add(legend, "numericFormat", id="basic"), "Option", type="Map")
    add(options, "Option", name="decimals", type="int", value=decimals)


def _decimals(colours: Colours) -> int:
    return max(0, 2 - math.floor(math.log10(colours.high - colours.low)))


def round_up(value: float | None) -> float:
    """The next of 1, 2, 3, 5, 10, 20 and so on."""
    if not value:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next((step * decade for step in (1, 2, 3, 5) if step * decade >= value), 10 * decade)


def default_styles() -> dict[str, str]:
    """Each view's style as QML. It knows nothing of the data, and serves every channel.

    A view of mixed shapes has none, since no one symbol draws them all.
    """
    styles: dict[str, str] = {}
    for vector in (vector for vector in VECTORS if not vector.shape):
        root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology|Labeling")
        if vector.signed:
            scaled = f"{vector.signed} / if(channel in ('magnetic', 'total_field', 'depth'), 10, 1)"
            _classes(root, vector, scaled, [10 * s for s in SHARES], "mGal (×10 nT or m)")
        else:
            style_plainly(root, vector)
        styles.setdefault(vector.view, tostring(root, "unicode"))
    return styles


def _classes(layer: Element, vector: Vector, value: str, edges: list[float], unit: str) -> None:
    fills = list(map(to_hex, colormaps["PRGn_r"](np.linspace(0.04, 0.96, len(edges) + 1))))
    renderer = _rules(layer, vector, value, edges, fills, unit, "used", "rejected")
    renderer.set("enableorderby", "1")
    add(add(renderer, "orderby"), "orderByClause", f"abs({value})", asc=1, nullsFirst=1)


def _rules(
    layer: Element,
    vector: Vector,
    value: str,
    edges: list[float],
    fills: list[str],
    unit: str,
    sound: str,
    others: str,
) -> Element:
    """A class of `value` for each fill where `sound` is true, and crosses for the `others`."""
    ends = [f"{edge:.12g}" for edge in edges]
    classes = [(f"{value} < {ends[0]}", f"below {ends[0]}")]
    for low, high in pairwise(ends):
        classes.append((f"{value} >= {low} and {value} < {high}", f"{low} to {high}"))
    classes.append((f"{value} >= {ends[-1]}", f"at least {ends[-1]}"))
    renderer = add(layer, "renderer-v2", type="RuleRenderer")
    rules, symbols = add(renderer, "rules", key="root"), add(renderer, "symbols")
    for n, (test, label) in reversed(list(enumerate(classes))):
        label = f"{label} {unit}".rstrip()
        add(rules, "rule", key=f"class{n}", symbol=n, filter=f"{sound} and {test}", label=label)
        _symbol(symbols, n, vector, fills[n])
    add(rules, "rule", key=others, symbol=len(classes), filter=f"not ({sound})", label=others)
    _symbol(symbols, len(classes), vector, INK, marker="cross2")
    return renderer


def _symbol(symbols: Element, number: int, vector: Vector, colour: str, marker: str = "") -> None:
    if vector.symbol == "line":
        kind, drawer = "line", "SimpleLine"
        options = {"line_color": colour, "line_width": vector.size_mm}
    elif vector.symbol == "fill":
        kind, drawer = "fill", "SimpleFill"
        options = {"color": colour, "outline_color": INK, "outline_width": vector.size_mm}
        options["outline_style"] = "solid" if vector.size_mm else "no"
    elif vector.symbol == "outline":
        kind, drawer = "fill", "SimpleFill"
        options = {"style": "no", "outline_color": colour, "outline_width": vector.size_mm}
    else:
        kind, drawer = "marker", "SimpleMarker"
        options = {
            "name": marker or vector.symbol,
            "color": colour,
            "size": vector.size_mm,
            "outline_color": INK,
            "outline_width": round(vector.size_mm * (0.15 if marker else 0.07), 2),
        }
    symbol = add(symbols, "symbol", name=number, type=kind, alpha=1)
    listed = add(add(symbol, "layer", **{"class": drawer}), "Option", type="Map")
    for name, value in options.items():
        add(listed, "Option", name=name, type="QString", value=value)
