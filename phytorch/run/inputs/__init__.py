"""Readers of the files that users bring: profiles, taps and recordings.

Import from the modules. This file imports nothing, so that reading a config need not load torch.
"""
