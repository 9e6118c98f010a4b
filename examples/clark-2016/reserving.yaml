# reserveflow run reserving.yaml --valuation 1997-12-31
# The payments and benchmarks of Clark (2016), in thousands.
name: clark-2016
claims: {kind: triangle, cumulative: true, path: triangle.csv}
methods:
  # Table 8: the fast, medium and slow patterns get weights of 44%, 36% and 20%.
  - {method: benchmark_blend, measure: paid, benchmarks: benchmarks.csv, strength: 10, dispersion: 1000}
  # Table 5: one benchmark.
  - method: benchmark_blend
    measure: paid
    name: medium_blend
    benchmarks: benchmarks.csv
    only: medium
    strength: 4
    dispersion: 1000
  - chain_ladder
