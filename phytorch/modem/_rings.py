"""The PSK and APSK of DVB-S2 (ETSI EN 302 307-1, clause 5.4), with the radii of code rate 3/4."""

import torch
from torch import Tensor

# Each ring's radius, the angle of its first point in degrees, and its labels anticlockwise.
RINGS: dict[str, list[tuple[float, float, tuple[int, ...]]]] = {
    "8psk": [(1.0, 0.0, (1, 0, 4, 6, 2, 3, 7, 5))],
    "16apsk": [
        (1.0, 45.0, (12, 14, 15, 13)),
        (2.85, 15.0, (4, 0, 8, 10, 2, 6, 7, 3, 11, 9, 1, 5)),
    ],
    "32apsk": [
        (1.0, 45.0, (17, 21, 23, 19)),
        (2.84, 15.0, (16, 0, 1, 5, 4, 20, 22, 6, 7, 3, 2, 18)),
        (5.27, 0.0, (24, 8, 25, 9, 13, 29, 12, 28, 30, 14, 31, 15, 11, 27, 10, 26)),
    ],
}


def ring_points(name: str) -> Tensor:
    """The points in the order of their labels; the inner ring has radius 1."""
    rings = RINGS[name]
    points = torch.zeros(sum(len(labels) for *_, labels in rings), dtype=torch.complex128)
    for radius, first, labels in rings:
        degrees = first + 360 / len(labels) * torch.arange(len(labels), dtype=torch.float64)
        points[list(labels)] = radius * (1j * degrees.deg2rad()).exp()
    return points
