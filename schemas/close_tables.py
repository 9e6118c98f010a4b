"""The tables that explain and extend the booked figures."""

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
from reserveflow.schemas.vocabulary import Step

_PROBABILITY = column("probability", NUMBER, "The chance that what is finally paid is at most `unpaid`.")
_QUANTILE = column("unpaid", NUMBER, "The quantile, or value at risk.")
_TAIL_MEAN = column("tail_mean", NUMBER, "The mean outcome beyond the quantile, or tail value at risk.")

SELECTIONS = Table(
    "selections",
    "The fits behind each booked origin. An origin's weights sum to one.",
    ("origin", "fit"),
    (ORIGIN, FIT, column("weight", NUMBER, "The fit's share of the ultimate before any override.")),
)

OVERRIDES = Table(
    "overrides",
    "Every override in the configuration, whether or not it is in force.",
    ("origin", "entry"),
    (
        ORIGIN,
        column("entry", WHOLE, "Its place in selection.overrides, from 1."),
        column("in_force", FLAG, "Whether it applies at this valuation."),
        column("ultimate", NUMBER, "The ultimate that it sets."),
        column("effect", NUMBER, "What it adds to unpaid. Zero unless it is in force."),
        column("reason", TEXT, "Why it was made."),
        optional("author", TEXT, "Who made it."),
        optional("starts", DAY, "The first valuation date that it applies to."),
        optional("expires", DAY, "The last valuation date that it applies to."),
    ),
)

MOVEMENTS = Table(
    "movements",
    "From the previous valuation's unpaid to this one's. An origin's steps sum to reserves.unpaid.",
    ("origin", "step"),
    (
        ORIGIN,
        column("step", TEXT, f"In order: {', '.join(Step)}."),
        column("step_order", WHOLE, "The step's place in that order, from 1, to sort a waterfall by."),
        column("amount", NUMBER, "What the step adds to unpaid."),
    ),
)

EMERGENCE = Table(
    "emergence",
    "Actual against expected since the previous valuation. Empty on a first run.",
    ("measure", "origin"),
    (
        MEASURE,
        ORIGIN,
        column("since", DAY, "The previous valuation date."),
        column("actual", NUMBER, "The change in the measure, without restatements and exchange movements."),
        optional("expected", NUMBER, "The change that the previous run expected. Null where it had no view."),
    ),
)

CASHFLOWS = Table(
    "cashflows",
    "When the booked reserve is expected to be paid. An origin's payments sum to reserves.unpaid.",
    ("origin", "month"),
    (
        ORIGIN,
        column("month", DAY, "The last day of the month of payment."),
        column("payment", NUMBER, "The expected payment."),
        column("discounted", NUMBER, "Its value at the valuation date, paid in the middle of the month."),
    ),
)

RANGES = Table(
    "ranges",
    "The distribution of each segment's booked unpaid. Quantiles do not add across segments: see book.",
    ("probability",),
    (_PROBABILITY, _QUANTILE, _TAIL_MEAN, column("fit", TEXT, "The fit whose spread it has.")),
)

BOOK = Table(
    "book",
    "The distribution of all segments' unpaid together, under the configured correlation.",
    ("probability",),
    (
        _PROBABILITY,
        _QUANTILE,
        _TAIL_MEAN,
        column("undiversified", NUMBER, "The quantile if all segments moved as one."),
        column("diversification", NUMBER, "Undiversified less unpaid."),
    ),
)

LIABILITIES = Table(
    "liabilities",
    "Each segment's discounted reserve and its share of the whole book's risk adjustment.",
    (),
    (
        column("unpaid", NUMBER, "The booked reserve."),
        column("discounted", NUMBER, "Its present value."),
        column("confidence", NUMBER, "The confidence level of the risk adjustment."),
        optional(
            "standalone_adjustment", NUMBER, "The discounted risk adjustment if the segment were the book."
        ),
        optional("risk_adjustment", NUMBER, "The segment's share of the book's. Null where it has no range."),
        column("liability", NUMBER, "Discounted plus the risk adjustment."),
    ),
)

CLAIM_MOVEMENTS = Table(
    "claim_movements",
    "The claims that moved most in each segment since the previous valuation.",
    ("claim_id", "origin"),
    (
        column("claim_id", TEXT, "The claim."),
        ORIGIN,
        column("paid", NUMBER, "The change in paid."),
        optional("case", NUMBER, "The change in its case reserve."),
        optional("incurred", NUMBER, "The change in incurred."),
    ),
    in_current=False,
)

MONTHLY_PATTERNS = Table(
    "monthly_patterns",
    "The patterns behind this run's cash flows and the next run's expected emergence.",
    ("measure", "age"),
    (
        MEASURE,
        AGE,
        FIT,
        column("developed", NUMBER, "The share of a whole origin period reached at the age."),
    ),
    in_current=False,
)

EXPECTATIONS = Table(
    "expectations",
    "What the next run multiplies the monthly patterns by.",
    ("measure", "origin"),
    (MEASURE, ORIGIN, column("ultimate", NUMBER, "The expected ultimate of the whole origin period.")),
    in_current=False,
)

EXPOSURES = Table(
    "exposures",
    "The exposure that the fits were given, for each origin's whole period. Null where there was none.",
    ("origin",),
    (
        ORIGIN,
        column("earned", NUMBER, "The share of the period's accidents that fall on or before the valuation."),
        optional("premium", NUMBER, "The premium. An open origin's is extended where it is given to date."),
        optional("exposure", NUMBER, "The units of exposure, extended likewise."),
        optional("prior_ultimate", NUMBER, "The prior ultimate, extended likewise."),
        optional("prior_loss_ratio", NUMBER, "The prior ultimate over premium."),
        optional("prior_count", NUMBER, "The prior number of claims, extended likewise."),
    ),
    in_current=False,
)

FINGERPRINTS = Table(
    "fingerprints",
    "A hash of each segment's data, by which the next run knows whether its past has changed.",
    (),
    (column("sha256", TEXT, "The hash of the triangles and exposure, and of the code that fitted them."),),
    in_current=False,
)

CLOSE_TABLES = (
    SELECTIONS,
    OVERRIDES,
    MOVEMENTS,
    EMERGENCE,
    CASHFLOWS,
    RANGES,
    BOOK,
    LIABILITIES,
    CLAIM_MOVEMENTS,
    MONTHLY_PATTERNS,
    EXPECTATIONS,
    EXPOSURES,
    FINGERPRINTS,
)
