"""What insurers call the columns that we read."""

import re

_ACCIDENT = r"accident|acc|loss|incident|occurrence|occurred|occ|event|injury"
_PAID = r"paid|payments?|pmt|pay"
_NUMBER = r"id|no|nr|num|number|ref|reference|key"
_MOVEMENT = r"change|chg|movement|mvmt|mvt|delta|adjustment"
_CASE = r"case|reserves?|outstanding|os|ocr|estimate"
_COUNT = r"counts?|claims|number|nb"
_TRANSACTION = r"transaction|trans|txn|trx|tran|movement"
_PERIOD = r"year|yr|quarter|qtr|month|period"


def _all_of(*words: str, but: str = "") -> str:
    """A name with a word from each group, in any order."""
    return "".join(rf"(?=.*\b(?:{group})\b)" for group in words) + (rf"(?!.*\b(?:{but})\b)" if but else "")


# For each of our columns, patterns on a name's words, from the surest to the least sure.
PATTERNS = {
    "accident_date": [
        _all_of(_ACCIDENT, "date|dt", but="report|reported"),
        r"(dol|doi|doa)$",
        _all_of(_ACCIDENT, but="report|reported"),
    ],
    "report_date": [_all_of("report|reported|notification|notified|notice|rpt|rep|advised")],
    "evaluation_date": [_all_of("evaluation|eval|valuation|valued|val|snapshot|asof|as of|as at|extract")],
    "transaction_date": [
        _all_of(_TRANSACTION),
        _all_of(f"{_PAID}|booking|booked|posting|posted|accounting|processed|entry|gl"),
        r"date$",
    ],
    "close_date": [_all_of("close|closed|closure|closing|settled|settlement|fin|finalised|finalized")],
    "policy_date": [_all_of("inception|underwriting|uw"), _all_of("policy", but="end|expiry|number|no|id")],
    "origin": [
        _all_of("origin"),
        r"(ay|uy|uwy|py|aq|yoa)$",
        _all_of(f"{_ACCIDENT}|underwriting|uw|policy", _PERIOD),
        rf"({_PERIOD}|date)$",
    ],
    "age": [
        r"(age|lag|dev|development|maturity|delay)$",
        _all_of("age|lag|dev|development|maturity", but="claimant|driver"),
    ],
    "transaction_id": [_all_of("transaction|trans|txn|trx|movement", _NUMBER)],
    "claim_id": [_all_of("claim|clm", _NUMBER), r"(claim|claimno|claimid|claimref|claimnumber)$"],
    "status": [_all_of("status")],
    "currency": [_all_of("currency|ccy|curr")],
    "recovery": [r"((total|amount) )?(recovery|recoveries|recovered|salvage|subrogation)( amount| amt)?$"],
    "reported_count": [_all_of("reported", _COUNT), r"claim counts?$"],
    "closed_count": [_all_of("closed|settled", _COUNT)],
    "case_change": [_all_of(_CASE, _MOVEMENT)],
    "incurred": [_all_of("incurred|incur|inc", but=f"{_MOVEMENT}|{_PAID}"), r"reported( loss| losses)?$"],
    "paid": [
        _all_of(_PAID, but=f"{_COUNT}|{_NUMBER}|{_PERIOD}|date|type|code"),
        r"((transaction|trans|txn|gross|net) )?(amount|amt|values?)$",
        _all_of("claim|loss|settlement", "amount|amt|agg|cost|size|total"),
    ],
    "case_balance": [_all_of(_CASE, but=f"{_MOVEMENT}|{_PAID}|ibnr|bulk")],
    "prior_loss_ratio": [r"(elr|ielr|iulr)$", _all_of("loss", "ratio")],
    "prior_ultimate": [_all_of("prior|expected|plan", "ultimate")],
    "prior_count": [_all_of("prior|expected|plan", _COUNT)],
    "premium": [_all_of("earned", "premiums?|prem"), _all_of("premiums?|prem|ep|nep|gep")],
    "exposure": [_all_of("exposures?|payroll|policies")],
    "rate": [_all_of("rate|fx")],
    "date": [_all_of("date|month|period")],
}
TITLES = {
    "closed_count": _all_of("closed|settled", "counts?|numbers?"),
    "reported_count": _all_of("counts?|numbers"),
    "incurred": _all_of("incurred"),
}
"""What the name of a file or sheet says that a wide triangle holds."""
TRANSACTION_DATE = re.compile(_all_of(_TRANSACTION, but="first|last|latest"))
NOT_A_PAYMENT = re.compile(_all_of("reserves?|estimate|outstanding|recovery|recoveries|salvage|subrogation"))
"""A type of transaction whose amount is not paid."""
SEGMENT = re.compile(
    r"(line|lob|line of business|class|class of business|reserving class"
    r"|segment|product|portfolio|company|entity)$"
)
USUAL_NAMES = (*PATTERNS, "claim no", "claim number", "loss date", "date of loss", "amount", "line", "year")
"""Names that mark a row as the header."""


def words_of(name: str) -> str:
    """`DateOfLoss` and `date_of_loss` are both `date of loss`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\w\w)date\b", " date", spaced).casefold()))


def likeness(ours: str, name: str) -> tuple[int, int] | None:
    """Lower is a better match, and None is none. Of equal matches, the name with fewer words wins."""
    words = words_of(name)
    if words.replace(" ", "") == ours.replace("_", ""):
        return 0, 0
    ranks = (rank for rank, pattern in enumerate(PATTERNS.get(ours, ()), 1) if re.match(pattern, words))
    return next(((rank, words.count(" ")) for rank in ranks), None)
