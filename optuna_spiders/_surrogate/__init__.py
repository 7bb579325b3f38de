"""The surrogate model: observations in, predictions and acquisition values out.

It knows nothing of the search, the engine or the samplers.
"""
