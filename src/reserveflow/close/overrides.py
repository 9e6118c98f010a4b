"""Placing the actuary's overrides on the book's origins."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from reserveflow.close.selection import has_money
from reserveflow.schemas.closing import Override
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.vocabulary import Grain
from reserveflow.triangles.calendar import Calendar, first_day, month_of
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True)
class PlacedOverride:
    entry: int
    override: Override
    origin: date
    in_force: bool


def place_overrides(overrides: Sequence[Override], triangles: Sequence[Triangle]) -> list[PlacedOverride]:
    """Refuse one in force that matches nothing, or that another in force contradicts."""
    origins = {triangle.segment: triangle.origins for triangle in triangles if has_money(triangle)}
    calendar, valuation = triangles[0].calendar, triangles[0].valuation
    placed: list[PlacedOverride] = []
    taken: dict[tuple[str, date], int] = {}
    for entry, override in enumerate(overrides, 1):
        place, segment = f"selection.overrides, entry {entry}", override.segment
        origin = _origin(override.origin, calendar, place)
        placed.append(PlacedOverride(entry, override, origin, override.is_in_force(valuation)))
        if not placed[-1].in_force:
            continue
        if segment not in origins:
            raise ConfigError(f'{place}: there is no segment "{segment}". {suggestion(segment, origins)}')
        if origin not in origins[segment]:
            raise ConfigError(
                f"{place}: at {valuation}, {segment} has origins from {origins[segment][0]} to "
                f"{origins[segment][-1]}, and not {origin}. Correct it, or give it `starts` or `expires`."
            )
        if (other := taken.setdefault((segment, origin), entry)) != entry:
            raise ConfigError(
                f"{place}: entry {other} already overrides {segment}, origin {origin}. Keep one."
            )
    return placed


def _origin(given: int | date, calendar: Calendar, place: str) -> date:
    if isinstance(given, date):
        return first_day(calendar.origin_of(month_of(given)))
    if calendar.grain is not Grain.YEAR:
        raise ConfigError(f"{place}: origins are by {calendar.grain}, so give a date, such as {given}-01-01.")
    return first_day(calendar.origin_of_year(given))
