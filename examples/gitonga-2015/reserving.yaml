# reserveflow run reserving.yaml --valuation 1997-12-31
# The incurred triangle of Gitonga (2015): Schedule P commercial auto group 353, in thousands of dollars.
name: gitonga-2015
claims: {kind: triangle, cumulative: true, path: triangle.csv}
exposure: {path: exposure.csv}
methods:
  # Table 4.11: IBNR of 3,125, with a standard error of 1,057.
  - {method: mack, measure: incurred}
  # Table 4.12: 3,111 and 1,014 from 999 replicates.
  - {method: odp_bootstrap, measure: incurred}
  # Table 4.13: 3,099 and 835.
  - {method: clark_cape_cod, measure: incurred}
  # Table 4.14: an ultimate of 35,429 for 1989 to 1997, with a standard error of 1,570.
  - {method: lcl, measure: incurred, variance_floor: 0.000001}
