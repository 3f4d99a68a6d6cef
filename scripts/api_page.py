"""Print docs/reference/api.md: the names that most programs need, and then all public ones."""

import inspect
from itertools import groupby
from typing import Any

from scripts.public_api import public

HEAD = """# API reference

Most programs need only the few names in the first table. Every name on this page is public, and
keeps working in later releases. Its docstring gives the equation, the arguments, the shapes and an
example: follow the link, or call `help(name)` in Python.

<!-- Written by `make api` from the docstrings. -->
"""
FIRST = {
    "Map bits to symbols, and symbols to LLRs": "modem.Constellation modem.random_bits",
    "Describe a channel": "channel.make_channel",
    "Send a 5G NR slot": "links.NrTransmitter",
    "Pass a slot through fading and noise": "channel.SlotFading channel.Awgn",
    "Receive a slot": "links.SlotReceiver estimation.slot.SlotLmmseEstimator "
    "estimation.slot.SlotAdaptiveEstimator",
    "Receive Sionna's signal": "interop.SionnaPuschReceiver",
    "Send one block": "waveform.Ofdm waveform.Otfs waveform.Afdm",
    "Pass a block through fading": "channel.Fading channel.TimeVaryingFir",
    "Estimate and equalize a block": "estimation.LmmseEstimator equalization.ExactEqualizer "
    "equalization.FastEqualizer",
    "Simulate error rates": "links.SlotLink links.BlockLink links.Receiver "
    "run.monte_carlo.simulate",
    "Train pilots, a window or a network": "run.training.train links.LinkLoss",
    "Read and plot results": "run.store.stored.load_run run.display.plots.metric_figure",
}


def page() -> str:
    """The whole text."""
    lines = [HEAD, "## Start here", "", "| To | Use |", "|---|---|"]
    for task, names in FIRST.items():
        links = (_link(f"phytorch.{name}") for name in names.split())
        lines.append(f"| {task} | {', '.join(links)} |")
    for module, paths in groupby(public(), lambda path: path.rpartition(".")[0]):
        lines += ["", f"## `{module}`", ""]
        lines += (f"- {_link(path)}: {_summary(public()[path])}" for path in paths)
    return "\n".join(lines) + "\n"


def _link(path: str) -> str:
    source = public()[path].__module__.replace(".", "/")
    return f'[`{path.rpartition(".")[2]}`](../../{source}.py "{path}")'


def _summary(item: Any) -> str:
    return " ".join(inspect.cleandoc(item.__doc__).partition("\n\n")[0].split())


if __name__ == "__main__":
    print(page(), end="")
