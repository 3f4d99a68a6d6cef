"""What a radio makes of a signal, by means that share no code with the receivers of `sync`."""

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.signal import resample

from phytorch.sync import lte_downlink


def through_air(
    sent, rate, paths=((1, 0, 0),), new_rate=None, start=0.0, offset=0.0, ppm=0.0, snr_db=30, seed=0
):
    """``[1, t]`` from ``[tx, t]``. A path is a gain, a delay in seconds and a shift in Hz.

    The recording begins ``start`` seconds into the signal, and its clock is ``ppm`` fast. Each
    further antenna has the paths with other phases.
    """
    rng, new_rate, sent = np.random.default_rng(seed), new_rate or rate, sent.numpy(force=True)
    fine, length = 6, sent.shape[1] / rate
    nominal = np.arange(round((length - start) * new_rate)) / new_rate
    time, total = start + nominal / (1 + 1e-6 * ppm), 0
    for antenna, row in enumerate(sent):
        row = resample(np.pad(row, 256), fine * (len(row) + 512))
        signal = CubicSpline((np.arange(len(row)) / fine - 256) / rate, row, extrapolate=False)
        for gain, delay, shift in paths:
            phase = shift * time + (rng.random() if antenna else 0)
            total = total + gain * np.nan_to_num(signal(time - delay)) * np.exp(2j * np.pi * phase)
    deviation = np.sqrt(np.mean(abs(total) ** 2) / 2) * 10 ** (-snr_db / 20)
    noise = deviation * rng.standard_normal((len(time), 2)) @ [1, 1j]
    return torch.from_numpy(total * np.exp(2j * np.pi * offset * nominal) + noise).cfloat()[None]


def lte_cell(frames=2, n=128, cell_id=77, ports=1, prefix="normal", **radio):
    """A recording of an LTE cell. `radio` holds the arguments of `through_air`."""
    sent = lte_downlink(frames, torch.Generator().manual_seed(0), n, cell_id, ports, prefix)
    return through_air(sent, n * 15e3, **radio)
