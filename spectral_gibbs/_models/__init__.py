"""Models: data, a family of likelihoods and a prior."""
