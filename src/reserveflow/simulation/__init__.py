"""A seeded simulator of claims books whose true ultimates are known."""
