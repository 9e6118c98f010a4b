"""The tables of the data, the fits and the booked figures, and the list of all tables."""

from reserveflow.schemas.close_tables import CLOSE_TABLES
from reserveflow.schemas.table import (
    AGE,
    DAY,
    FIT,
    FLAG,
    MEASURE,
    NUMBER,
    ORIGIN,
    TEXT,
    WHOLE,
    Table,
    column,
    optional,
)


def _named_values(name: str, description: str) -> Table:
    return Table(
        name,
        description,
        ("fit", "name", "index"),
        (
            FIT,
            column("name", TEXT, "What the value is; each method's page lists its names."),
            optional("index", TEXT, "The origin, age or other item it belongs to. Null for the whole fit."),
            column("value", NUMBER, "The value."),
        ),
    )


SEGMENTS = Table("segments", "One row per segment, with the user's own segment columns as text.", (), ())

TRIANGLES = Table(
    "triangles",
    "One row per known cell. Unknown and future cells have no row.",
    ("measure", "origin", "age"),
    (
        MEASURE,
        ORIGIN,
        AGE,
        column("evaluation_date", DAY, "The day the cell ends."),
        optional("incremental", NUMBER, "The movement in the cell. Null where the cell before is unknown."),
        column("cumulative", NUMBER, "The amount to date."),
    ),
)

RESERVES = Table(
    "reserves",
    "The booked figures, one row per origin.",
    ("origin",),
    (
        ORIGIN,
        optional("premium", NUMBER, "Premium earned to the valuation. Null where none is given."),
        column("paid", NUMBER, "Paid to date, net of recoveries."),
        column("case", NUMBER, "Case reserves."),
        column("ibnr", NUMBER, "Unpaid less case reserves."),
        column("unpaid", NUMBER, "The booked reserve: ultimate less paid."),
        column("ultimate", NUMBER, "The final cost of accidents up to the valuation."),
        optional("fit", TEXT, "The selected fit, or a mix's joined by +. Null where none had an estimate."),
        column("needs_review", FLAG, "Whether an actuary should look at the row before it is signed off."),
        optional("note", TEXT, "Why it needs review, or how the figure differs from its fit's."),
    ),
)

FITS = Table(
    "fits",
    "How each fit ended.",
    ("fit",),
    (
        FIT,
        column("method", TEXT, "The method's name."),
        optional("measure", TEXT, "The measure fitted. Null for a method that takes none."),
        column("status", TEXT, "fitted, declined (the data do not suit it) or failed (a bug of ours)."),
        optional("reason", TEXT, "A stable code for why it declined or failed."),
        optional("message", TEXT, "The reason in a sentence, or what to know about the result."),
    ),
)

ESTIMATES = Table(
    "estimates",
    "Each fit's estimate by origin, for accidents up to the valuation. Null means no estimate.",
    ("fit", "origin"),
    (
        FIT,
        ORIGIN,
        optional("latest", NUMBER, "The fit's measure to date."),
        optional("ultimate", NUMBER, "The expected final value."),
        optional("reserve", NUMBER, "Ultimate less latest: IBNR on incurred, unpaid on paid."),
        optional("std_error", NUMBER, "The standard error of prediction, where the method has one."),
    ),
)

TOTALS = Table(
    "totals",
    "Each fit's estimate summed over the origins that have one.",
    ("fit",),
    (
        FIT,
        column("latest", NUMBER, "The fit's measure to date."),
        column("ultimate", NUMBER, "The expected final value."),
        column("reserve", NUMBER, "Ultimate less latest."),
        optional("std_error", NUMBER, "The standard error of prediction of the total."),
        optional("process_error", NUMBER, "The part due to chance."),
        optional("parameter_error", NUMBER, "The part due to estimation. The parts add in squares."),
        optional("one_year_error", NUMBER, "The standard error of the next year's change in the ultimate."),
        column("origins_missing", WHOLE, "How many origins have no estimate and are left out."),
    ),
)

QUANTILES = Table(
    "quantiles",
    "The distribution of each fit's total reserve. Quantiles do not add across segments.",
    ("fit", "probability"),
    (
        FIT,
        column("probability", NUMBER, "The chance that the outcome is at most `reserve`."),
        column("reserve", NUMBER, "The quantile, or value at risk."),
        column("tail_mean", NUMBER, "The mean outcome beyond the quantile, or tail value at risk."),
    ),
)

FACTORS = Table(
    "factors",
    "Each fit's development pattern. The last age's factor is the tail.",
    ("fit", "age"),
    (
        FIT,
        AGE,
        optional("factor", NUMBER, "From this age to the next. Null where it is undefined."),
        optional("to_ultimate", NUMBER, "From this age to ultimate."),
        optional("developed", NUMBER, "The share of the ultimate reached at this age."),
        optional("sigma", NUMBER, "The link's process standard deviation per root of volume."),
        optional("std_error", NUMBER, "The factor's standard error."),
    ),
)

LINK_RATIOS = Table(
    "link_ratios",
    "Each observed step from one age to the next, and whether the fit used it.",
    ("fit", "origin", "age"),
    (
        FIT,
        ORIGIN,
        AGE,
        optional("ratio", NUMBER, "The next cumulative over this one. Null where this one is zero."),
        column("used", FLAG, "Whether the step counts in the factor."),
        optional("reason", TEXT, "Why it was left out."),
    ),
)

RESIDUALS = Table(
    "residuals",
    "Standardised residuals, for the methods that have them.",
    ("fit", "origin", "age"),
    (
        FIT,
        ORIGIN,
        AGE,
        column("fitted", NUMBER, "The model's mean for the cell, on the scale that it is fitted on."),
        column("residual", NUMBER, "Actual less fitted, in standard deviations."),
    ),
)

TRACES = Table(
    "traces",
    "Evenly spaced draws of each Markov chain, for the fits that sample.",
    ("fit", "chain", "draw"),
    (
        FIT,
        column("chain", WHOLE, "The chain, from 1."),
        column("draw", WHOLE, "The draw's place among those that the chain kept, from 1."),
        column("reserve", NUMBER, "The expected total reserve at the draw, for whole origin periods."),
    ),
    in_current=False,
)

PARAMETERS = _named_values("parameters", "Each fit's parameters and credibility weights.")
DIAGNOSTICS = _named_values("diagnostics", "Each fit's tests of fit and of convergence.")

CHECKS = Table(
    "checks",
    "The outcome of every rule on the run's inputs and outputs.",
    ("rule",),
    (
        column("rule", TEXT, "The rule, as <contract>.<name>."),
        column("severity", TEXT, "error or warning."),
        column("passed", FLAG, "Whether the rule held, or broke within the configured tolerance."),
        column("rows", WHOLE, "How many rows broke it."),
        optional("amount", NUMBER, "The money on those rows."),
        optional("message", TEXT, "What the rule demands or, where rows broke it, what was found."),
    ),
)

RECONCILIATION = Table(
    "reconciliation",
    "Where every row read went. A plain sum per source and column is what was read.",
    ("source", "column", "destination"),
    (
        column("source", TEXT, "The input."),
        column("column", TEXT, "The column summed."),
        column("destination", TEXT, "triangles, after_valuation, outside_window, quarantined or another."),
        column("rows", WHOLE, "The number of rows."),
        column("amount", NUMBER, "Their sum."),
    ),
)

FIT_TABLES = (
    FITS,
    ESTIMATES,
    TOTALS,
    QUANTILES,
    FACTORS,
    LINK_RATIOS,
    RESIDUALS,
    TRACES,
    PARAMETERS,
    DIAGNOSTICS,
)
TABLES = {
    table.name: table
    for table in (SEGMENTS, TRIANGLES, RESERVES, *FIT_TABLES, CHECKS, RECONCILIATION, *CLOSE_TABLES)
}
