"""Lays a Chart out as a figure of a journal's full width, and saves it as PNG and PDF."""

import logging
import math
import textwrap
import warnings
from collections.abc import Mapping
from io import BytesIO
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from PIL import Image

from .names import printable
from .page import Chart, Panel
from .panels import draw_panel

MAX_LEGEND_ENTRIES = 24
WIDTH = 7.2  # inches: 183 mm, two columns of a journal
DPI = 250

_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Microsoft YaHei", "Arial Unicode MS")
_LEGEND_ROW = 11.0  # points
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    "legend.borderaxespad": 0.2,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "agg.path.chunksize": 10_000,
}


def _wrapped(text: str, inches: float, letters_per_inch: float = 15) -> str:
    return textwrap.fill(printable(text, 120), max(int(inches * letters_per_inch), 12))


def _legend(handles: Mapping[str, Any], inches: float) -> dict[str, Any]:
    """Return the arguments of a legend that fits in `inches`."""
    labels = [printable(label, min(60, int(16 * inches) - 6)) for label in handles]
    marks = list(handles.values())
    if len(labels) > MAX_LEGEND_ENTRIES:
        kept = np.linspace(0, len(labels) - 1, MAX_LEGEND_ENTRIES // 2 - 1).round().astype(int)
        labels = [*(labels[i] for i in kept), f"({len(kept)} of {len(labels)} named)"]
        marks = [*(marks[i] for i in kept), Line2D([], [], linestyle="none")]
    for rows in range(1, len(labels) + 1):
        columns = [labels[start : start + rows] for start in range(0, len(labels), rows)]
        if sum(0.4 + 0.06 * max(map(len, column)) for column in columns) <= inches:
            break
    return {"handles": marks, "labels": labels, "ncols": len(columns)}


def _legend_points(legend: Mapping[str, Any]) -> float:
    return _LEGEND_ROW * math.ceil(len(legend["labels"]) / legend["ncols"]) + 3


def _height(panel: Panel, inches: float) -> float:
    """Return the inches of height that suit a panel of this width."""
    if panel.equal and (spans := _spans(panel)):
        return float(np.clip(0.72 * inches * spans[1] / spans[0], 0.9, 4.0)) + 0.65
    return max(min(0.55 * inches + 0.55, 3.0), min(0.16 * len(panel.y_names or ()), 5.0))


def _spans(panel: Panel) -> tuple[float, float] | None:
    if panel.x_limits and panel.y_limits:
        corners = [np.array([panel.x_limits, panel.y_limits]).T]
    else:
        corners = [np.asarray(shape.points) for shape in panel.shapes]
        for item in [*panel.series, *([panel.heat] if panel.heat else [])]:
            x, y = np.asarray(item.x), np.asarray(item.y)
            if x.size and y.size and x.dtype.kind in "fi" and y.dtype.kind in "fi":
                corners.append(np.array([(x.min(), y.min()), (x.max(), y.max())]))
    spans = np.ptp(np.vstack(corners), axis=0) if corners else np.zeros(2)
    return (spans[0], spans[1]) if (spans > 0).all() and np.isfinite(spans).all() else None


def _draw_cell(
    figure: Figure, cells: Any, panel: Panel, colours: Mapping[str, str], inches: float
) -> tuple[Axes, dict[str, Any]]:
    """Draw a panel in the first of two cells and its strip in the second, or across both if it has none."""
    axes = lowest = figure.add_subplot(cells[0] if panel.below else cells[1])
    handles = draw_panel(axes, panel, colours, inches - 0.6)
    axes.set_ylabel(_wrapped(panel.y_label, _height(panel, inches) - 0.4))
    if panel.below:
        lowest = figure.add_subplot(cells[2], sharex=axes)
        strip = draw_panel(lowest, panel.below, colours, inches - 0.6)
        handles |= {label: mark for label, mark in strip.items() if label not in handles}
        lowest.set_ylabel(_wrapped(panel.below.y_label, 0.95))
        axes.tick_params(labelbottom=False)
    lowest.set_xlabel(_wrapped(panel.x_label or (panel.below.x_label if panel.below else ""), inches - 0.4))
    return axes, handles


def _figure(chart: Chart, colours: Mapping[str, str]) -> Figure:
    columns = max(min(chart.columns, len(chart.panels)), 1)
    rows = [chart.panels[start : start + columns] for start in range(0, len(chart.panels), columns)] or [()]
    width = 5.2 if len(chart.panels) == 1 and chart.columns > 1 else WIDTH
    inches = width / columns
    heights = []  # two for each row: its panels, and their strips
    for row in rows:
        tallest = max((_height(panel, inches) for panel in row), default=1.0)
        heights += [tallest - 0.2, 0.9] if any(panel.below for panel in row) else [tallest / 2] * 2
    figure = Figure((width, sum(heights)), DPI, layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    drawn = []
    for index, panel in enumerate(chart.panels):
        top, column = 2 * (index // columns), index % columns
        cells = grid[top, column], grid[top : top + 2, column], grid[top + 1, column]
        drawn.append(_draw_cell(figure, cells, panel, colours, inches))

    # Legends stand above the axes, where they cover nothing: one for all if one panel's entries cover the rest.
    fullest: dict[str, Any] = max((handles for _, handles in drawn), key=len, default={})
    shared = all(handles.keys() <= fullest.keys() for _, handles in drawn)
    above = np.zeros(len(rows))  # points
    legends = [None if shared or not handles else _legend(handles, inches - 0.6) for _, handles in drawn]
    for index, legend in enumerate(legends):
        if legend:
            drawn[index][0].legend(**legend, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0.1)
            above[index // columns] = max(above[index // columns], _legend_points(legend))
    for index, ((axes, _), panel) in enumerate(zip(drawn, chart.panels, strict=True)):
        letter = f"({ascii_lowercase[index]}) " if 1 < len(drawn) <= len(ascii_lowercase) else ""
        axes.set_title(_wrapped(letter + panel.title, inches - 0.6, 13), pad=5 + above[index // columns])
    if shared and fullest:
        legend = _legend(fullest, width - 0.2)
        figure.legend(**legend, loc="outside upper center")
        above[0] += _legend_points(legend)
    figure.set_figheight(sum(heights) + above.sum() / 72)
    return figure


def laid_out(chart: Chart, colours: Mapping[str, str]) -> Figure:
    """Return the figure, drawn once on its canvas and with its layout fixed. Call it within `style`."""
    figure = _figure(chart, colours)
    FigureCanvasAgg(figure).draw()  # type: ignore[no-untyped-call]
    figure.set_layout_engine("none")
    return figure


def style() -> Any:
    """Return a context with our settings in place of the user's own, which it leaves as they were."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]
    defaults: dict[Any, Any] = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    return mpl.rc_context(defaults | _STYLE | {"font.family": fonts})


def chart_files(chart: Chart, colours: Mapping[str, str]) -> dict[str, bytes]:
    """Draw `chart`, with `colours` for its groups. Return each file's content, by suffix."""
    png, pdf = BytesIO(), BytesIO()
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with style(), warnings.catch_warnings():
        # A missing glyph or an empty range shows in the figure itself.
        warnings.simplefilter("ignore")
        figure = laid_out(chart, colours)
        pixels = np.asarray(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
        Image.fromarray(pixels).convert("RGB").save(png, "PNG", dpi=(DPI, DPI), compress_level=3)
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None, "Creator": "Leadfield"})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
