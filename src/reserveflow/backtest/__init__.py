"""Back-testing: fits as of past valuations, scored against what emerged."""
