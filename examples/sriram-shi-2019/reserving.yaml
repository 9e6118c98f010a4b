# reserveflow run reserving.yaml --valuation 2006-12-31
# The workers' compensation insurer of Sriram and Shi (2019), table 7, in thousands of dollars. The
# Dirichlet reserve to 120 months is 398,260 on all 18 origins and 455,665 on the latest 10.
name: sriram-shi-2019
claims: {kind: triangle, cumulative: true, path: triangle.csv}
exposure: {path: exposure.csv}
methods:
  - dirichlet
  - {method: dirichlet, measure: paid, name: dirichlet_recent, origins: 10}
  - {method: dirichlet_bayes, measure: paid, shape_prior: flat, min_tail_share: 0.19}
  - mack
simulation: {draws: 2000}
