"""What users' values mean, in NumPy. `fit`, `predict` and the model builders all read by it."""
