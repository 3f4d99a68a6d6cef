# @package _global_
# How much two preconditioners lower the channel matrix's condition number
# Topic: OFDM on fast channels
#
# It gives the distribution of the condition number, as in Ancora 2010, Fig. 3.3.
defaults:
  - /shared/ici_setting
  - /equalizer@curve.plain.equalizer: it_zf
  - /equalizer@curve.diagonal.equalizer: p_zf
  - /equalizer@curve.bem.equalizer: s_p_bem

fir_length: 3 # subcarriers that the preconditioner combines
snr_db: 30
thresholds: [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 300, 1000]
plot:
  x: condition_number
  subject: Preconditioners
  labels:
    plain: No preconditioner
    diagonal: Diagonal
    bem: Windowed filters
mc:
  blocks: 500

curve:
  plain: # no preconditioner
    _target_: phytorch.links.curves.measures.ConditionNumbers
    thresholds: ${thresholds}
  diagonal: # the inverse of the diagonal
    _target_: phytorch.links.curves.measures.ConditionNumbers
    thresholds: ${thresholds}
  bem: # short filters behind two windows
    _target_: phytorch.links.curves.measures.ConditionNumbers
    thresholds: ${thresholds}
