"""The papers' triangles and printed results."""

import json
from pathlib import Path

import pandas as pd

from reserveflow import Triangle

EXAMPLES = Path(__file__).parents[1] / "examples"
_PRINTED = Path(__file__).parent / "reference"


def paper_triangle(paper, measure="paid"):
    """A paper's triangle with its exposure. One that has a single measure gets it under this name."""
    folder = EXAMPLES / paper
    frame = pd.read_csv(folder / "triangle.csv")
    if len(measures := frame.columns.drop(["origin", "age"])) == 1:
        frame = frame.rename(columns={measures[0]: measure})
    exposure = pd.read_csv(folder / "exposure.csv") if (folder / "exposure.csv").exists() else None
    return Triangle.from_frame(frame, cumulative=True, measure=measure, exposure=exposure)


def published(paper):
    return json.loads((_PRINTED / f"{paper}.json").read_text())
