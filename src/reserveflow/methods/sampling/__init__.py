"""Markov chain samplers and their convergence checks."""
