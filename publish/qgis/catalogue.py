"""The vector layers that a map shows. After a change, `make styles` renews their default styles."""

from dataclasses import dataclass, replace

from ..palette import COAST, INK, LAND


@dataclass(frozen=True)
class Vector:
    """A view in the schema `mistie`, with an integer `id` and a `geom` in EPSG:4326."""

    view: str
    title: str
    group: str
    symbol: str  # "line", "fill", "outline", or the name of a QGIS marker
    size_mm: float
    colour: str = INK
    visible: bool = True
    name: str = "id"  # the column that names a feature
    # A QGIS expression to label each feature with.
    label: str = ""
    # Whether it is shown at first only if the project has no grid, which it would hide.
    hides_grid: bool = False
    # The project has a layer for each value of this column.
    each: str = ""
    # For a view whose rows have shapes of several kinds: the kind in this layer.
    shape: str = ""
    # A signed column. The project has a layer for each `channel`, coloured on a diverging scale.
    signed: str = ""
    # The signed column, also of this view, that sets the scale, so that the two can be compared.
    scale_of: str = ""


def _faults(view: str, title: str, colour: str, name: str) -> list[Vector]:
    label = f"concat(survey || ': ', {name})"
    shared = Vector(view, title, "Faults", "line", 0.9, colour, True, name, label, hides_grid=True)
    return [
        replace(
            shared,
            title=f"{title} at points",
            symbol="circle",
            size_mm=2.6,
            label=name,
            shape="MultiPoint",
        ),
        replace(shared, shape="MultiLineString"),
        replace(
            shared, title=f"{title} of areas", symbol="outline", size_mm=0.6, shape="MultiPolygon"
        ),
    ]


# A layer for each channel, drawn only at close zoom.
LEVELLED = Vector("levelled", "Levelled", "Levelled points", "circle", 1.6, name="levelled")
# From the top of the map down. A view's first entry is its default style.
VECTORS = (
    *_faults("edit_place", "Edits", "#00a7b5", "action"),
    *_faults("finding", "Findings", "#e6007e", "kind"),
    Vector("well", "Wells", "Points", "diamond", 3.4, "#ffffff", name="name", label="name"),
    Vector("spectral_pick", "Spectral depths", "Points", "square", 1.8, "#d9730d", visible=False),
    Vector("euler_solution", "Euler solutions", "Points", "circle", 1.2, "#17548c", visible=False),
    Vector(
        "basement_well", "Basement misfits", "Points", "circle", 2.4, visible=False, name="well"
    ),
    Vector("station", "Stations", "Points", "triangle", 2.0, name="name", hides_grid=True),
    Vector("crossover", "Mis-tie", "Crossovers", "circle", 1.5, signed="mistie", hides_grid=True),
    Vector(
        "crossover",
        "Residual",
        "Crossovers",
        "circle",
        1.5,
        visible=False,
        signed="residual",
        scale_of="mistie",
    ),
    Vector(
        "neighbour_tie", "Neighbour ties", "Crossovers", "square", 1, visible=False, signed="mistie"
    ),
    LEVELLED,
    Vector(
        "polygon",
        "Polygons",
        "Outlines",
        "outline",
        0.5,
        "#111111",
        name="label",
        label="label",
        each="name",
    ),
    Vector(
        "contour",
        "Contours",
        "Outlines",
        "line",
        0.15,
        "#b3111111",
        name="level",
        label="level",
        each="grid",
    ),
    Vector("lineament", "Lineaments", "Edges", "line", 0.4, "#b2182b", visible=False),
    Vector("worm", "Worms", "Edges", "line", 0.2, "#542788", visible=False),
    Vector("source_polygon", "Source polygons", "Edges", "fill", 0.2, "#66e08214", visible=False),
    Vector("horizon_pick", "Horizon picks", "Horizons", "circle", 1.0, "#1b7837", visible=False),
    Vector("horizon", "Horizons", "Horizons", "line", 0.4, "#1b7837", visible=False, name="line"),
    Vector("model", "2.5D models", "Models", "line", 0.6, "#b2182b", visible=False, name="profile"),
    Vector(
        "line",
        "Lines",
        "Surveys",
        "line",
        0.3,
        "#1f5fa8",
        visible=False,
        name="survey",
        label="coalesce(name, number)",
    ),
    Vector("survey", "Tracks", "Surveys", "line", 0.1, "#9930343b", name="name", label="name"),
)
# These are files within the project.
COASTLINE = Vector("coast", "Coast", "Coast", "line", 0.2, COAST)
LAND_FILL = Vector("land", "Land", "Land", "fill", 0, LAND)
