"""The gamma-Poisson Dirichlet-multinomial model of Mildenhall (2006), behind `gpdm`."""
