"""What a model learns from its data when it is built, to choose and to steer the moves.

None of it depends on a chain's state, and none changes the posterior. `tuning` lists it all.
"""
