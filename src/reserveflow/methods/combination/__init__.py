"""The parts of the ensemble: its members, their weights, and the shape of its range."""
