"""Bounds, closed forms and ready-made links that the experiments plot beside their receivers.

A config names them as the `_target_` of a curve; a script seldom needs them. `closed_forms` has
`FixedValues` and `Formula`, which make a curve of your own numbers, and `measures` has curves that
are computed from a `BlockLink`'s draws. The other modules are named for the experiments that they
serve.
"""
