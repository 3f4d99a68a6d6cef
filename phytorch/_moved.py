"""Where the modules of earlier releases are now.

The old paths stay good in imports, in pickles and as the `_target_` of a config. To move a
module, add a line to `MODULES`, and end its old package's `__init__.py` with
`_moved.keep_old_paths(__name__)`.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MODULES = {
    "phytorch.links._tone_hardware": "phytorch.links.chains._tone_hardware",
    "phytorch.links.alamouti_link": "phytorch.links.chains.alamouti",
    "phytorch.links.block_link": "phytorch.links.chains.block",
    "phytorch.links.channel_curves": "phytorch.links.curves.channel",
    "phytorch.links.closed_forms": "phytorch.links.curves.closed_forms",
    "phytorch.links.emission_link": "phytorch.links.chains.emission",
    "phytorch.links.grid_curves": "phytorch.links.curves.grid",
    "phytorch.links.grid_link": "phytorch.links.chains.grid",
    "phytorch.links.impairment_curves": "phytorch.links.curves.impairment",
    "phytorch.links.iterative_receiver": "phytorch.links.receivers.iterative",
    "phytorch.links.measures": "phytorch.links.curves.measures",
    "phytorch.links.multiuser_link": "phytorch.links.chains.multiuser",
    "phytorch.links.pilot_curves": "phytorch.links.curves.pilot",
    "phytorch.links.receiver": "phytorch.links.receivers.block",
    "phytorch.links.stream_curves": "phytorch.links.curves.stream",
    "phytorch.links.stream_link": "phytorch.links.chains.stream",
    "phytorch.links.training": "phytorch.links.objectives.link",
    "phytorch.links.transmitter": "phytorch.links.chains.transmitter",
    "phytorch.links.uplink": "phytorch.links.chains.uplink",
    "phytorch.links.uplink_curves": "phytorch.links.curves.uplink",
    "phytorch.links.uplink_receiver": "phytorch.links.receivers.uplink",
    "phytorch.links.waveform_curves": "phytorch.links.curves.waveform",
    "phytorch.run._arrays": "phytorch.run.inputs._arrays",
    "phytorch.run._columns": "phytorch.run.inputs._columns",
    "phytorch.run._inputs": "phytorch.run.inputs._reading",
    "phytorch.run._text": "phytorch.run.inputs._text",
    "phytorch.run.board": "phytorch.run.display.board",
    "phytorch.run.builder": "phytorch.run.config.builder",
    "phytorch.run.curves": "phytorch.run.config.curves",
    "phytorch.run.designs": "phytorch.run.store.designs",
    "phytorch.run.files": "phytorch.run.store.files",
    "phytorch.run.folder": "phytorch.run.store.folder",
    "phytorch.run.intervals": "phytorch.run.monte_carlo.intervals",
    "phytorch.run.loaders": "phytorch.run.config.loaders",
    "phytorch.run.matlab": "phytorch.run.store.matlab",
    "phytorch.run.merging": "phytorch.run.store.merging",
    "phytorch.run.pictures": "phytorch.run.display.pictures",
    "phytorch.run.plots": "phytorch.run.display.plots",
    "phytorch.run.present": "phytorch.run.display.present",
    "phytorch.run.profile_files": "phytorch.run.inputs.profiles",
    "phytorch.run.ranks": "phytorch.run.monte_carlo.ranks",
    "phytorch.run.results": "phytorch.run.store.results",
    "phytorch.run.stored": "phytorch.run.store.stored",
    "phytorch.run.streams": "phytorch.run.monte_carlo.streams",
    "phytorch.run.study": "phytorch.run.config.study",
    "phytorch.run.tables": "phytorch.run.display.tables",
    "phytorch.run.tap_files": "phytorch.run.inputs.taps",
    "phytorch.run.targets": "phytorch.run.display.targets",
    "phytorch.run.weights": "phytorch.run.store.weights",
}
# What left its module for another. The old module still imports it.
NAMES = {
    "phytorch.links.chains.grid.GridReceiver": "phytorch.links.receivers.grid.GridReceiver",
}


class _OnImport(MetaPathFinder, Loader):
    """Answers the import of an old path with the module at the new one."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])


def keep_old_paths(package: str, lazily: bool = False) -> None:
    """Make each module that has left `package` answer to its old name as well.

    `lazily` suits a package that does not import its modules itself.
    """
    if lazily:
        sys.meta_path.append(_OnImport())
        return
    for old, new in MODULES.items():
        parent, _, name = old.rpartition(".")
        if parent == package:
            sys.modules[old] = importlib.import_module(new)
            setattr(sys.modules[package], name, sys.modules[old])


def present_path(path: str) -> str:
    """Today's spelling of a dotted path, which may or may not have moved.

    >>> present_path("phytorch.links.measures.PeakPower")
    'phytorch.links.curves.measures.PeakPower'
    """
    for old, new in (MODULES | NAMES).items():
        if path == old or path.startswith(f"{old}."):
            path = new + path.removeprefix(old)
    return path
