"""The p-p plots of a back-test."""

from base64 import b64encode
from collections.abc import Mapping
from io import BytesIO
from math import ceil

import numpy as np

from reserveflow.backtest.scoring import ks_limit
from reserveflow.triangles.arrays import Floats

_ACROSS = 4
_MOST_POINTS = 150


def pp_plots(percentiles: Mapping[str, tuple[Floats, Floats]]) -> str:
    """An SVG data URI with a panel per fit, from its percentiles of the totals and of single origins."""
    from matplotlib.figure import Figure

    down = ceil(len(percentiles) / _ACROSS)
    figure = Figure(figsize=(2.5 * _ACROSS, 2.5 * down + 0.3), layout="constrained")
    for position, (name, (totals, origins)) in enumerate(percentiles.items(), 1):
        axes, limit = figure.add_subplot(down, _ACROSS, position), ks_limit(len(totals))
        axes.fill_between([0, 1], [-limit, 1 - limit], [limit, 1 + limit], color="#e8edf3", linewidth=0)
        axes.plot([0, 1], [0, 1], color="#8795a5", linewidth=0.8)
        axes.plot(*_points(origins), color="#d9822b", linewidth=1.2)
        axes.plot(*_points(totals), "o", color="#1b4f86", markersize=3, clip_on=False)
        axes.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1), aspect="equal")
        axes.set_title(name, fontsize=9)
        axes.tick_params(labelsize=8)
        axes.set_xlabel("If the range were honest", fontsize=8)
        if position % _ACROSS == 1:
            axes.set_ylabel("Outcome's percentile", fontsize=8)
    image = BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"


def _points(percentiles: Floats) -> tuple[Floats, Floats]:
    count = len(percentiles)
    shown = np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)
    return (shown + 0.5) / max(count, 1), np.sort(percentiles)[shown]
