"""Moves of the global scale τ, and of σ with it, that cost less than the paper's update.

Given β, the p coefficients pin τ. Each of these carries some of the coefficients along instead.
Under a sum of priors, they move the ridge's scale in the same way.
"""
