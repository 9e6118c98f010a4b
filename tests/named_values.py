"""Reading a fit's parameters and diagnostics in a test."""

import numpy as np


def named(fit, name):
    """The values published under this name, in order. There must be at least one."""
    projection = fit.estimate.projection
    values = [
        value.value for value in (*projection.parameters, *projection.diagnostics) if value.name == name
    ]
    assert values, f"{fit.name} publishes no {name}"
    return np.array(values)
