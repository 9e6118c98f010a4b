"""The over-dispersed Poisson model: its fitted cells, its bootstrap and its GLM."""
