"""An equalizer that fails as the environment tells it to, so that the config stays the same."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import torch

from phytorch.equalization import OneTapEqualizer
from phytorch.links import ClosedForm

# Eight chunks, the last one cut, and points that stop after different numbers of them.
STUDY = (
    "experiment=ofdm_equalizers n=32 channel.n_taps=2 channel.doppler=[0,0.002] link.metrics=ber "
    "snr_db=[0,10,30] curves=[one_tap,exact] curve.one_tap.equalizer._target_=faults.Faulty "
    "mc.chunk=128 mc.min_blocks=20 mc.blocks=1000 mc.rel_error=0.15"
)


class Faulty(OneTapEqualizer):
    """A one-tap equalizer that does what the variable ``FAULT`` says.

    ``SIGKILL 7`` sends that signal at the 7th call. There, ``torchrun 7`` has the first rank
    interrupt its launcher, and ``twice 7`` sends two Ctrl-Cs and keeps its thread busy.
    ``memory 20`` and ``allocator 20`` run out of memory on a batch of more than 20.
    """

    batches: list  # set by the tests that look at it
    calls = 0

    def solve(self, received, channel, noise_var, variance):
        kind, number = os.environ.get("FAULT", "none 0").split()
        Faulty.calls += 1
        getattr(Faulty, "batches", []).append(len(received))
        if kind == "memory" and len(received) > int(number):
            raise torch.OutOfMemoryError("CUDA out of memory")
        if kind == "allocator" and len(received) > int(number):
            torch.empty(1 << 60, dtype=torch.uint8)
        if kind == "SIGKILL" and Faulty.calls == int(number) - 2:
            time.sleep(2.1)  # lets a checkpoint fall due
        if kind.startswith("SIG") and Faulty.calls == int(number) and _first_time():
            os.kill(os.getpid(), getattr(signal, kind))
            time.sleep(5)
        if (kind, Faulty.calls, os.environ.get("RANK")) == ("torchrun", int(number), "0"):
            os.kill(os.getppid(), signal.SIGINT)
            time.sleep(20)
        if (kind, Faulty.calls) == ("twice", int(number)):
            for pause in (1, 1000):
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(pause)
        return super().solve(received, channel, noise_var, variance)


class Falling(ClosedForm):
    """A closed form to go beside the study's curves."""

    def forward(self, noise_var):
        return {"ber": torch.tensor(noise_var / 4)}


def _first_time():
    if (mark := os.environ.get("FAULT_ONCE")) is None:
        return True
    first = not Path(mark).exists()
    Path(mark).touch()
    return first


def process(arguments, cwd, **variables):
    """Run ``python -m …`` for real, on one thread and on loopback."""
    support = Path(__file__).parent
    env = os.environ | variables
    env |= {"PYTHONPATH": f"{support}{os.pathsep}{support.parents[1]}", "OMP_NUM_THREADS": "1"}
    env |= {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, "-m", *arguments.split()]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=240)
