"""Moves of the local scales λ and the coefficients, given τ, that factorise no large matrix.

`sweep`, `swaps` and `collapsed_block` condition on the augmentation's ω. The others, whose names
start with `likelihood`, and `slides`, work on the real likelihood.
"""
