# reserveflow run reserving.yaml --valuation 1999-12-31
# The claim counts of Mildenhall (2006). Its table 5 has 895 unreported claims, with a deviation of 40.5.
name: mildenhall-2006
claims: {kind: triangle, cumulative: true, path: triangle.csv}
methods:
  - gpdm
  # With a free mean for each year the paper's range is too narrow. A chosen shape widens it.
  - {method: gpdm, measure: reported_count, name: gpdm_shape_25, shape: 25}
  - chain_ladder
