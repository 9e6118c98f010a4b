"""The papers' triangles and printed results."""

import json
from pathlib import Path

import pandas as pd

from reserveflow import Triangle

REFERENCE = Path(__file__).parent / "reference"


def paper_triangle(paper, measure="paid"):
    """A paper's triangle with its exposure. One that has a single measure gets it under this name."""
    folder = REFERENCE / paper
    frame = pd.read_csv(folder / "triangle.csv").rename(columns={"cumulative": measure})
    exposure = pd.read_csv(folder / "exposure.csv") if (folder / "exposure.csv").exists() else None
    return Triangle.from_frame(frame, cumulative=True, measure=measure, exposure=exposure)


def published(paper):
    return json.loads((REFERENCE / paper / "published.json").read_text())
