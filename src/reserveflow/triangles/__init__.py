"""The calendar and the Triangle type."""
