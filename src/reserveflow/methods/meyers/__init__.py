"""What the Bayesian models of Meyers (2015, 2019) are built from: `lcl`, `ccl`, `csr` and `cit`."""
