"""The mathematics of `gpdm`, `edf_credibility` and `benchmark_blend`, which weigh data against a prior."""
