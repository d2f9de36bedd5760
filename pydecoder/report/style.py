"""What the plots share: figures, each unit's colour and the shading of gaps."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from pydecoder.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH_INCHES = 10.0
INK = "#22262b"
FAINT = "#9aa3ad"
ACCENT = "#d1495b"
_GRID_COLUMNS = 4
_COLOURS = (
    "#0072b2", "#e08a00", "#009e73", "#cc3311", "#8856a7", "#8c613c",
    "#d667a9", "#33a9dc", "#8a9a1b", "#332288", "#11695f", "#882255",
)  # fmt: skip


def require_matplotlib() -> None:
    import_extra("matplotlib", "plot", "drawing")


def colour(unit: int, faint: Collection[int] = ()) -> str:
    return FAINT if unit in faint else _COLOURS[(unit - 1) % len(_COLOURS)]


def stacked(height_inches: float, shares: Sequence[float] = (1,)) -> tuple["Figure", list["Axes"]]:
    """Panels above one another, on one time axis."""
    figure = new_figure(height_inches)
    grid = figure.subplots(len(shares), sharex=True, squeeze=False, height_ratios=shares)
    panels = [plain(axes) for axes in grid.flat]
    panels[-1].set_xlabel("time (s)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    return figure, panels


def panel_per_unit(
    units: Sequence[int], x_label: str, faint: Collection[int] = ()
) -> tuple["Figure", list["Axes"]]:
    rows = max(1, -(-len(units) // _GRID_COLUMNS))
    figure = new_figure(1.7 * rows + 0.4)
    panels = []
    for index, unit in enumerate(units, 1):
        axes = plain(figure.add_subplot(rows, _GRID_COLUMNS, index))
        axes.set_title(
            f"unit {unit}", loc="left", fontsize=10, color=colour(unit, faint), weight="bold"
        )
        if index > len(units) - _GRID_COLUMNS:
            axes.set_xlabel(x_label)
        panels.append(axes)
    if not units:
        figure.text(0.5, 0.5, "no units", ha="center", color=FAINT)
    return figure, panels


def shade(axes: "Axes", spans: Sequence[tuple[float, float]]) -> None:
    """The edge keeps a short gap visible in a long recording."""
    bars = [(start, stop - start) for start, stop in spans]
    transform = axes.get_xaxis_transform()
    axes.broken_barh(bars, (0, 1), transform=transform, color="#f6d9a8", linewidth=0.8, zorder=0)


def new_figure(height_inches: float) -> "Figure":
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")


def plain(axes: "Axes") -> "Axes":
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(labelsize=9, color=FAINT)
    return axes
