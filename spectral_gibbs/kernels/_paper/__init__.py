"""The spectral collapsed Gibbs sampler of Chin, Ding and Nishimura (2026, arXiv:2605.05528).

Read these beside the paper, in this order. Our β is on the scale of y: it is the paper's σβ.

    scan              Sections 2.1 and 2.2: the order of the steps, and the draw of ω
    spectral_tau      Step 1, sections 2.1 to 2.3: τ from its collapsed density, by a grid
    wide_spectrum     Section 3.1: that density for p > n
    tall_spectrum     Section 3.2: that density for n ≥ p
    spectrum          Section 3: the one eigendecomposition that both rest on
    noise             Step 2: σ
    coefficients      Step 3: β
    local_scales      Step 4: λ

The grid is `random.adaptive_grid`. The supplement's unshrunk intercept is `Whitened`, in `_linalg`.
`metropolis_tau` and `uncollapsed_tau` are the two samplers that the paper compares itself with.
`slab_path` is not in the paper: it extends step 1 to a prior with a slab.
"""
