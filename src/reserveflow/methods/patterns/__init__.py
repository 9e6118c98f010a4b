"""Development patterns: link ratios, their selection, tails and interpolation."""
