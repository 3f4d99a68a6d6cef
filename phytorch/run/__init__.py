"""Monte Carlo runs, their results, and the command line.

Import from the modules, as in `from phytorch.run.monte_carlo import simulate`: this file imports
nothing, so that `phytorch --help` need not load torch.
"""

from phytorch import _moved

_moved.keep_old_paths(__name__, lazily=True)
