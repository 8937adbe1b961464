"""Moves of what a model may have beyond β, λ and τ: groups, random intercepts, a sampled slab."""
