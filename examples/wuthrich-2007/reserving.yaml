# reserveflow run reserving.yaml --valuation 2009-12-31
# The payments and priors of Wüthrich (2007), with its year i as 2000 + i. Its table 2 has a credibility
# reserve of 191,637, between the chain ladder's 181,412 and Bornhuetter-Ferguson's 220,697.
name: wuthrich-2007
claims: {kind: triangle, cumulative: true, path: triangle.csv}
exposure: {path: exposure.csv}
methods:
  - edf_credibility
  - chain_ladder
  - bornhuetter_ferguson
