"""Clark's growth curves: their likelihood, and the reserves and errors that follow from it."""
