"""Models: data, a family of likelihoods and a prior.

`build` makes a `Model` from a user's arguments. A model gives the moves a `Target`: the posterior
in `density`, and beside it the `tuning`, which only makes sampling faster.
"""
