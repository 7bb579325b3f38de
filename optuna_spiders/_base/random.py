"""Random generators seeded by a key, and a fast way to draw indices."""

from __future__ import annotations

import hashlib

import numpy as np

from optuna_spiders._base.arrays import Indices, Rng


def make_rng(*key: int | str, reuse: Rng | None = None) -> Rng:
    """Return a generator whose numbers depend only on `key`.

    If `reuse` is given, that generator is reseeded and returned, which is much faster than building
    a new one.
    """
    digest = hashlib.blake2b(ascii(key).encode(), digest_size=32).digest()
    rng = reuse or np.random.Generator(np.random.PCG64(0))
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": int.from_bytes(digest[:16]), "inc": int.from_bytes(digest[16:]) | 1},
        "has_uint32": 0,
        "uinteger": 0,
    }
    return rng


def draw_indices(size: int, shape: int | tuple[int, ...], rng: Rng) -> Indices:
    """Draw uniform indices below `size`. For few indices this is faster than `rng.integers`."""
    return (rng.random(shape) * size).astype(np.intp)
