"""What the report's pictures share. Each is one plot, of a size that can be read on a phone, as a data URL."""

import base64
import io
import warnings

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from dielastic.arrays import Array

_LONGEST_UNIT = 30


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} [{unit[:_LONGEST_UNIT]}]" if unit else label


def new_axes(x_label: str, y_label: str, second_axis: bool = False) -> Axes:
    """The margins are fixed, since fitting them to the labels takes as long as the drawing."""
    axes = Figure((4.2, 3.5)).add_axes((0.2, 0.135, 0.65 if second_axis else 0.76, 0.685))
    keep_as_text(axes.set_xlabel(x_label))
    keep_as_text(axes.set_ylabel(y_label))
    axes.ticklabel_format(scilimits=(-3, 4), useOffset=False)
    axes.locator_params(nbins=5)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return axes


def keep_as_text(label: Text) -> None:
    """A unit is the user's text, and matplotlib would read dollar signs in it as a formula."""
    label.set(parse_math=False, usetex=False)


def draw_points(axes: Axes, x: Array, y: Array, label: str, color: str = "k") -> None:
    size = 3.5 if len(x) < 100 else 1.5
    axes.plot(x, y, "o", color=color, ms=size, mfc="none", mew=0.8 if len(x) < 100 else 0.4, label=label, zorder=3)


def as_url(axes: Axes, columns: int = 2) -> str:
    figure, image = axes.get_figure(root=True), io.BytesIO()
    assert figure is not None
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="upper center", ncols=columns, frameon=False, fontsize=9, handlelength=1.6, columnspacing=1)
    with warnings.catch_warnings(), rc_context({"savefig.bbox": None}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables have the unit too, in the browser's fonts.
        figure.savefig(image, format="png", dpi=140, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
