# @package _global_
# Sliding-window equalizers for a stream on a known channel
# Topic: Single carrier without a guard
#
# This is Tang 2007, Fig. 6.7, with the original (odm) and the extended data model (edm). The loaded
# curves also allow for what their model misses. Each curve scores the middle of its window.
defaults:
  - /shared/data_models

# Further curves under `curve` run when they are named here.
curves: [odm, edm, odm_loaded, edm_loaded, exact]
keep: 32 # the central symbols of a window that are scored; null means all
loading: sample # of the loaded curves; mean keeps the band in frequency
virtual_symbols: zero # that the extended model appends; random is the form of Tang 2007

mc:
  blocks: 3000
  rel_error: 0.08

link:
  _target_: phytorch.links.StreamLink
  n: ${n}
  length: null # samples for each channel realisation; null holds one window, and more make it slide
  metrics: [ber]

curve:
  odm: # the original data model
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window: '@odm_window'
      loading: none
  edm: # the extended data model
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@edm'
      window: '@edm_window'
      loading: none
      virtual_symbols: ${virtual_symbols}
  odm_loaded: # odm, allowing for what the model misses
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window: '@odm_window'
      loading: ${loading}
  edm_loaded: # edm, allowing for what the model misses
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@edm'
      window: '@edm_window'
      loading: ${loading}
      virtual_symbols: ${virtual_symbols}
  exact: # LMMSE in the time domain, without approximation
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.TimeDomainEqualizer
      model: '@odm'
  odm_full: # odm on the whole channel matrix, and not on a band
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window: '@odm_window'
      loading: none
      full: true
  edm_full: # edm on the whole channel matrix
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@edm'
      window: '@edm_window'
      loading: none
      full: true
      virtual_symbols: ${virtual_symbols}
  unconstrained: # stands in for the window of Schniter and Liu
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window:
        _target_: phytorch.design.unconstrained_window
        n: ${n}
        band: ${band}
      loading: none
      exact_noise: true

plot:
  subject: Single-carrier equalizers
  labels:
    odm: Original data model
    edm: Extended data model
    odm_loaded: Original model, loaded
    edm_loaded: Extended model, loaded
    exact: Exact LMMSE
    odm_full: Original model, full matrix
    edm_full: Extended model, full matrix
    unconstrained: Unconstrained window
