"""Linear algebra for a Gaussian regression, with no knowledge of families or priors.

`design` holds X and multiplies by it. `gaussian` integrates out coefficients and factorises what is
left. `coordinates` loops over single coefficients.
"""
