"""Slots and frames for a radio, with a preamble and a receiver that finds them in a recording.

Use `SlotBurst` for a slot, and `FrameBurst` for the signal of a `BlockLink`. Both are a `Burst`,
whose `send` gives the samples to transmit, and whose `receive` yields an `Arrival` for each burst
that it finds.
"""

from phytorch.links.bursts.base import Arrival, Burst
from phytorch.links.bursts.frame import FrameBurst
from phytorch.links.bursts.slot import SlotBurst

__all__ = ["Arrival", "Burst", "FrameBurst", "SlotBurst"]
