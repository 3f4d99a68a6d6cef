"""Losses that train pilots, windows and networks through a simulated link.

`LinkLoss` trains whatever is trainable in a link at fixed SNRs, and `SnrRangeLoss` over a range of
them. `SlotLoss` designs the pilots of a whole slot. Pass any of them to `train`.
"""
