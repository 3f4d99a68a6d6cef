# @package _global_
# Single-carrier equalizers on a stream: the original and the extended data model
#
# Tang 2007, Fig. 6.7, with the loaded forms added. Each curve scores the middle of its window.
defaults:
  - /shared/data_models

# `curve` also has odm_full, edm_full and unconstrained, which run when they are named here.
curves: [odm, edm, odm_loaded, edm_loaded, exact]
keep: 32 # central symbols of a window; null means all
loading: sample # of the loaded curves; mean keeps the band in frequency
virtual_symbols: zero # or random, for the thesis's EDM

mc:
  blocks: 3000
  rel_error: 0.08

link:
  _target_: phytorch.links.StreamLink
  n: ${n}
  length: null # samples per channel draw; null holds one window, and more make it slide
  metrics: [ber]

curve:
  odm:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window: '@odm_window'
      loading: none
  edm:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@edm'
      window: '@edm_window'
      loading: none
      virtual_symbols: ${virtual_symbols}
  odm_loaded:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window: '@odm_window'
      loading: ${loading}
  edm_loaded:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@edm'
      window: '@edm_window'
      loading: ${loading}
      virtual_symbols: ${virtual_symbols}
  exact:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.TimeDomainEqualizer
      model: '@odm'
  odm_full:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@odm'
      window: '@odm_window'
      loading: none
      full: true
  edm_full:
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
