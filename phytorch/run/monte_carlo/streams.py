"""Independent random streams, one per numbered chunk of a run."""

import numpy as np
import torch

_WORDS = 624  # in the state of the Mersenne Twister
_HEADER_BYTES = 24  # in front of them in a CPU generator's state


def stream(seed: int, chunk: int, device: torch.device, purpose: int = 0) -> torch.Generator:
    """The random generator of one chunk of draws. It depends on nothing but these arguments.

    A CPU generator keeps only 32 bits of a seed, so hashed seeds would soon collide. Its whole
    state is set instead.

    Args:
        seed: The seed of the run.
        chunk: The number of the chunk, from 0.
        device: Where the generator draws.
        purpose: 0 for simulations. A training uses other numbers, and so never sees their draws.

    Returns:
        A new generator.
    """
    key = (chunk, purpose) if purpose else (chunk,)
    source = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
    generator = torch.Generator(device).manual_seed(int(source.random_raw()))
    if device.type == "cpu":
        state = generator.get_state()
        state.numpy()[_HEADER_BYTES:].view(np.uint64)[:_WORDS] = source.random_raw(_WORDS) >> 32
        generator.set_state(state)
    return generator
