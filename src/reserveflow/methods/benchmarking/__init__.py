"""Benchmark patterns and their conjugate update (Clark 2016), behind `benchmark_blend`."""
