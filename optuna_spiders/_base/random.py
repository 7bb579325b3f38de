"""Random numbers that depend on a key alone, and quick draws."""

from __future__ import annotations

import hashlib

import numpy as np

from optuna_spiders._base.arrays import Indices, Rng


def keyed_rng(*key: int | str, reuse: Rng | None = None) -> Rng:
    """A generator that depends on the key alone. Resetting one is far quicker than making one."""
    digest = hashlib.blake2b(ascii(key).encode(), digest_size=32).digest()
    rng = reuse or np.random.Generator(np.random.PCG64(0))
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": int.from_bytes(digest[:16]), "inc": int.from_bytes(digest[16:]) | 1},
        "has_uint32": 0,
        "uinteger": 0,
    }
    return rng


def pick(size: int, shape: int | tuple[int, ...], rng: Rng) -> Indices:
    """Uniform indices below `size`; several times faster than `rng.integers` on few."""
    return (rng.random(shape) * size).astype(np.intp)
