"""Learn the ensemble's calibration, and print the tables of docs/methods/ensemble.md.

    python -m benchmarks.ensemble [--methods NAME ...] [--cache FOLDER]

The ensemble's rows are out of fold: each book is forecast with constants learned from other companies.
It exits with 1 if a target is missed, or if the constants in use are not those learned here.
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.ensemble_designs import other_designs
from benchmarks.ensemble_learning import FOLDS, books, learn
from benchmarks.ensemble_rows import (
    HEADINGS,
    Forecasts,
    Scorer,
    ensemble_draws,
    ensemble_forecasts,
    method_forecasts,
    table_head,
    table_row,
)
from benchmarks.ensemble_simulated import print_simulated
from benchmarks.public_data import ABSENT, DATA
from reserveflow.methods.combination.calibration import LEARNED, Calibration
from reserveflow.methods.core.registry import METHOD_NAMES, find_method
from reserveflow.schemas.vocabulary import Measure

TARGETS = {
    "Books": (370, 370),
    "90% range holds": (0.87, 0.93),
    "Below 0.5%": (0, 0.015),
    "Above 99.5%": (0, 0.015),
    "KS": (0, 0.071),
    "CRPS, means": (0, 0.75),
    "CRPS, geometric": (0, 0.85),
    "Error": (0, 0.9),
}


def missed_targets(scores: Mapping[str, float]) -> list[str]:
    return [name for name, (low, high) in TARGETS.items() if not low <= scores[name] <= high]


def print_constants(learned: Calibration, by_fold: Mapping[int, Calibration]) -> None:
    print(table_head("Constant", "Learned", "Lowest fold", "Highest fold"))
    for name, value in asdict(learned).items():
        values = [getattr(each, name) for each in by_fold.values()]
        print(table_row(f"`{name}`", value, min(values), max(values)))


def print_methods(scorer: Scorer, ensemble: Forecasts, methods: Sequence[str], cache: Path | None) -> None:
    print(table_head("Method", *HEADINGS))
    print(scorer.row("**`ensemble`**", ensemble))
    for name in methods:
        method = find_method(name)
        usual = [measure for measure in (Measure.PAID, Measure.INCURRED) if measure in method.usual_measures]
        for measure in usual if name in ("chain_ladder", "mack") else usual[:1] or [Measure.PAID]:
            print(
                scorer.row(f"`{name}`, {measure}", method_forecasts(name, measure, cache=cache)), flush=True
            )


def print_slices(scorer: Scorer, ensemble: Forecasts, by_fold: Mapping[int, Calibration]) -> None:
    print(table_head("Ensemble on", *HEADINGS))
    lines = np.array([book.triangle.segment_values["line"] for book in scorer.panel])
    for line in np.unique(lines):
        print(scorer.row(line, ensemble, lines == line))
    thirds = np.argsort(np.argsort([book.premium for book in scorer.panel])) * 3 // len(scorer.panel)
    for third, title in enumerate(("Smallest", "Middle", "Largest")):
        print(scorer.row(f"{title} third by premium", ensemble, thirds == third))
    for hidden in ("premium", "incurred"):
        print(scorer.row(f"All, without {hidden}", ensemble_forecasts(scorer.panel, by_fold, hidden)))
    for year in (1993, 1994, 1995, 1996, 1999):
        print(Scorer.at(year).row(f"All, valued at {year}", ensemble_forecasts(books(year), by_fold)))


def print_origins(by_fold: Mapping[int, Calibration]) -> None:
    held = []
    for book in books():
        lower, upper = np.quantile(ensemble_draws(book.triangle, by_fold[book.fold]), [0.05, 0.95], axis=0)
        actual = book.outcome.actual
        held.append(
            np.where((lower == upper) & (actual == lower), np.nan, (lower <= actual) & (actual <= upper))
        )
    print(table_head("Accident year", *range(1989, 1998)))
    print(table_row("90% range holds", *(f"{share:.0%}" for share in np.nanmean(held, axis=0)[1:])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    others = [name for name in METHOD_NAMES if name != "ensemble"]
    parser.add_argument("--methods", nargs="*", default=others, metavar="NAME", help="by default, all")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the other methods' forecasts here")
    arguments = parser.parse_args()
    if not DATA.is_dir():
        sys.exit(ABSENT)
    learned, by_fold = learn(), {fold: learn(fold) for fold in range(FOLDS)}
    print_constants(learned, by_fold)
    scorer, ensemble = Scorer.at(1997), ensemble_forecasts(books(), by_fold)
    print_methods(scorer, ensemble, arguments.methods, arguments.cache)
    print_slices(scorer, ensemble, by_fold)
    print_origins(by_fold)
    print(table_head("Design", *HEADINGS))
    for title, forecasts in other_designs(by_fold):
        print(scorer.row(title, forecasts))
    print_simulated()
    faults = [f"Target missed: {name}." for name in missed_targets(scorer.scores(ensemble))]
    if learned != LEARNED:
        faults.append(f"The constants in use are not those learned: {learned}")
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
