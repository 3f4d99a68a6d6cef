"""Batched, differentiable blocks for wireless links on rapidly changing channels.

Import from the subpackages, as in `from phytorch.channel import Fading`. This file imports
nothing, so that the command line can answer `--help` without loading torch.
"""

__version__ = "0.3.0"
