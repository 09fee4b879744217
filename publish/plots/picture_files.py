"""A figure as a file, or as a picture for a web page."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ...core.errors import FileError, UsageError, suggestion

FORMATS = ("jpeg", "jpg", "pdf", "png", "svg", "tif", "tiff", "webp")
DOTS_PER_INCH = 130


def save(figure: Figure, path: Path | str) -> None:
    """Write the figure in the format that the extension names."""
    path = Path(path)
    extension = path.suffix.lower().removeprefix(".")
    if extension not in FORMATS:
        raise UsageError(
            f"{path}: the extension names no picture format. {suggestion(extension, FORMATS)}"
        )
    picture = BytesIO()
    figure.savefig(picture, format=extension, dpi=DOTS_PER_INCH, bbox_inches="tight")
    if extension == "png":
        picture = _with_palette(picture)
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}.") from error


def webps(figures: Sequence[Figure]) -> list[bytes]:
    """Small pictures for a web page, made quickly. All take the layout of the first."""
    pictures = []
    for figure in figures:
        figure.set_dpi(150)
        if figure is not figures[0]:
            figure.set_layout_engine("none")
            for axes, model in zip(figure.axes, figures[0].axes, strict=True):
                axes.set_position(model.get_position(original=True))
                axes.set_anchor(model.get_anchor())
        # Unlike savefig, this draws once.
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
        image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
        image.save(picture := BytesIO(), "webp", quality=85, method=2)
        pictures.append(picture.getvalue())
    return pictures


def _with_palette(png: BytesIO) -> BytesIO:
    """The picture in 256 colours, which makes a shaded map about a third of the size."""
    image = Image.open(png).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2000)
    packed = BytesIO()
    image.save(packed, "png", dpi=(DOTS_PER_INCH, DOTS_PER_INCH))
    return packed
