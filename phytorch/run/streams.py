"""Independent random streams, one per numbered chunk of a run."""

import numpy as np
import torch

_WORDS = 624  # of the Mersenne Twister
_HEADER_BYTES = 24  # in front of them in a CPU generator's state


def stream(seed: int, chunk: int, device: torch.device) -> torch.Generator:
    """The generator of one chunk. It depends on nothing but these arguments.

    A CPU generator keeps only 32 bits of a seed, so that hashed seeds would soon collide. Its whole
    state is set instead.
    """
    entropy = np.random.SeedSequence(seed, spawn_key=(chunk,))
    generator = torch.Generator(device).manual_seed(int(entropy.generate_state(1, np.uint64)[0]))
    if device.type == "cpu":
        state = generator.get_state()
        state.numpy()[_HEADER_BYTES:].view(np.uint64)[:_WORDS] = entropy.generate_state(_WORDS)
        generator.set_state(state)
    return generator
