"""Random streams that depend on the seed and on names, never on positions or workers."""

from __future__ import annotations

import hashlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, "permute", x_name, y_name)`."""
    digest = hashlib.blake2b(repr((seed, *names)).encode(errors="surrogatepass"), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))
