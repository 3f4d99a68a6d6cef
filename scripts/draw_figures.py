"""Run the experiments whose plots the manual shows, and put those into docs/figures.

The runs stay in outputs/figures, so a second call only draws them again.
"""

import io
import subprocess
import sys
from pathlib import Path

import torch
from matplotlib.figure import Figure

from phytorch.channel import Fading, TimeVaryingFir, make_channel
from phytorch.waveform import Ofdm, SingleCarrier
from scripts.pictures import compact_png

ROOT = Path(__file__).parents[1]
# Of each figure: the command after `experiment=`, and the picture in its folder.
PLOTS = {
    "first_steps": ("nr_link nr.resource_blocks=12 snr_db=14:2:24", "bler.png"),
    "nr_link": ("nr_link", "bler.png"),
    "nr_speed": ("nr_speed", "bler.png"),
    "ofdm_equalizers": ("ofdm_equalizers", "ber.png"),
    "otfs_benchmark": ("otfs_benchmark", "ber.png"),
    "learned_receiver": ("learned_receiver", "cross_entropy.png"),
    "slot_design": ("slot_design", "designs/design_22dB_slot.png"),
}


def plot(name: str) -> bytes:
    command, picture = PLOTS[name]
    out = ROOT / "outputs" / "figures" / name
    words = f"experiment={command}".split()
    subprocess.run([sys.executable, "-m", "phytorch", *words, f"out={out}"], check=True)
    return (out / picture).read_bytes()


def channel_matrix(n: int = 32) -> bytes:
    """One draw of four taps: its matrix in time, and between subcarriers at rest and at speed."""
    panels = {
        "In time, $H$": (SingleCarrier, 0.3),
        "Between subcarriers, $G$: at rest": (Ofdm, 0),
        "$G$ at 0.3 spacings of Doppler": (Ofdm, 0.3),
    }
    figure = Figure((9.6, 3.3), layout="constrained")
    row = figure.subplots(1, 3)
    for axes, (title, (kind, spacings)) in zip(row, panels.items(), strict=True):
        waveform, channel = kind(n, cp=3), make_channel(n_taps=4, doppler=spacings / n)
        taps = Fading(channel, waveform.period)((), torch.Generator().manual_seed(0))
        each_symbol = torch.eye(n, dtype=torch.complex64)
        matrix = waveform.demodulate(TimeVaryingFir()(waveform(each_symbol), taps)).mT
        image = axes.imshow(20 * matrix.abs().clamp_min(1e-6).log10(), vmin=-40, vmax=5)
        unit = "subcarrier" if kind is Ofdm else "sample"
        axes.set(title=title, xlabel=f"Sent {unit}", ylabel=f"Received {unit}")
    figure.colorbar(image, ax=row, label="Power gain (dB)", extend="min", shrink=0.85)
    figure.savefig(buffer := io.BytesIO(), dpi=100)
    return buffer.getvalue()


if __name__ == "__main__":
    for name in sys.argv[1:] or ["channel_matrix", *PLOTS]:
        picture = channel_matrix() if name == "channel_matrix" else plot(name)
        width = 1000 if name == "channel_matrix" else 800
        (ROOT / "docs" / "figures" / f"{name}.png").write_bytes(compact_png(picture, width))
