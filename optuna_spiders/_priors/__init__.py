"""Beliefs about where good settings lie, and the density that a search gets from them."""
