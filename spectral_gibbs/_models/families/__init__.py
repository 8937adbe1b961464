"""Likelihoods that are weighted Gaussian regressions given their latent variables."""
