"""Many small dots, drawn quickly."""

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.transforms import Affine2D


class Stamps(PathCollection):
    """Dots of one size with no edge. Each colour's dot is drawn once and copied to its places.

    The colours are laid in the order in which their dots come, on average.
    """

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        colours = np.asarray(self.to_rgba(np.asarray(self.get_array()), bytes=True))
        _, first, kind = np.unique(
            colours.view("u4").ravel(), return_index=True, return_inverse=True
        )
        turn = np.bincount(kind, np.arange(len(kind))) / np.bincount(kind)
        places = self.get_offset_transform().transform(self.get_offsets())
        dot = Affine2D().scale(float(np.sqrt(self.get_sizes()[0])) / 2 * self.figure.dpi / 72)
        pen, as_given = renderer.new_gc(), Affine2D()
        pen.set_linewidth(0)
        pen.set_clip_rectangle(self.get_clip_box())
        for one in np.argsort(turn):
            colour = tuple(colours[first[one]] / 255)
            renderer.draw_markers(
                pen, Path.unit_circle(), dot, Path(places[kind == one]), as_given, colour
            )
        pen.restore()
