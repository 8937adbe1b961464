"""Under a sum of priors, β = a + b. A state holds only the total, which is all that sweeps need.

A move of one term's scale first draws the two apart. It then sees a model with that term alone,
in which the other is a known part of f. So every move serves either term, unchanged.
"""

import jax.numpy as jnp
from jax import Array

from ..._models.target import Target
from ...random._basic import normal, split
from .work import Step, Term, Work, in_turn


def drawn_apart(key: Array, work: Work, target: Target, *, with_fit: bool = True) -> Work:
    """With a in β's place. Without `with_fit`, `fitted` stays that of the total."""
    if not work.is_summed:
        return work
    own, floor = work.variances(target)
    share, rest = own / (own + floor), floor / (own + floor)
    noise = work.sigma * jnp.sqrt(share * floor) * normal(key, work.beta.shape)
    a, b = share * work.beta + noise, rest * work.beta - noise
    fitted = target.design.matvec(a) if with_fit else work.fitted
    other = Term(b, jnp.ones_like(b), work.fitted - fitted, work.other.background)
    return work._replace(beta=a, fitted=fitted, other=other)


def together(work: Work) -> Work:
    if (b := work.other.beta) is None or (fitted := work.other.fitted) is None:
        return work
    other = Term(background=work.other.background)
    return work._replace(beta=work.beta + b, fitted=work.fitted + fitted, other=other)


def on_sparse_term(step: Step, *, with_fit: bool = True) -> Step:
    """The step on a given b, or on β if there is no sum."""

    def apart(key: Array, work: Work, target: Target) -> Work:
        if not work.is_summed:
            return step(key, work, target)
        apart_key, key = split(key)
        return together(step(key, drawn_apart(apart_key, work, target, with_fit=with_fit), target))

    return apart


def on_each_term(step: Step, *, with_fit: bool = True) -> Step:
    """Likewise, and then on b given a."""

    def on_ridge(key: Array, work: Work, target: Target) -> Work:
        return step(key, work.turned(), target.turned()).turned()

    def each(key: Array, work: Work, target: Target) -> Work:
        return (step if target.other is None else in_turn(step, on_ridge))(key, work, target)

    return on_sparse_term(each, with_fit=with_fit)
