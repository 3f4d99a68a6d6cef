"""The receivers, which turn the received signal of a link into symbols and bits.

Import them from `phytorch.links`. Start with `SlotReceiver` for a slot, or `Receiver` for a block.
All are cases of the feedback loop in `loop`. `hardware` has demappers for a signal that an
amplifier and an oscillator have distorted.
"""
