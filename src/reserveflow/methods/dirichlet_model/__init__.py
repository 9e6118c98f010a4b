"""The Dirichlet reserving model of Sriram and Shi (2019), behind `dirichlet` and `dirichlet_bayes`.

The paper's a are the `shapes`, one per age, and its b is the `remainder`. Its φ, an origin's `level`,
is kept in money. For an origin with k ages observed, c is the sum of the first k shapes and A the
sum of the rest; a0 = c + A.
"""
