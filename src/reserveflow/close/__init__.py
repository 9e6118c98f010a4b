"""From fitted methods to booked figures."""
