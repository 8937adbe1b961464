"""Priors on the local scales and on the global scale."""
