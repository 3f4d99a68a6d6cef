# @package _global_
# Iterative receivers that cancel ICI on a known channel
# Topic: OFDM on fast channels
#
# For Ancora 2010, Figs. 3.8-3.11, set iterations to 1 or 3 and fir_length to 5 or 3.
defaults:
  - /shared/ici_setting
  - /pilots: none
  - /equalizer@curve.mmse.equalizer: exact
  - /equalizer@curve.p_zf.equalizer: p_zf
  - /equalizer@curve.s_p_bem.equalizer: s_p_bem
  - /equalizer@curve.ns_p_bem.equalizer: ns_p_bem
  - /equalizer@curve.pic.equalizer: pic
  - /equalizer@curve.pcg.equalizer: pcg
  - /equalizer@curve.p_it_zf.equalizer: p_it_zf
  - /equalizer@curve.id_p_it.equalizer: id_p_it
  - /equalizer@curve.matched.equalizer: matched
  - /equalizer@curve.it_zf.equalizer: it_zf
  - /equalizer@curve.ns_p_bem_printed.equalizer: ns_p_bem
  - /equalizer@curve.pcg_printed.equalizer: pcg
  - /equalizer@curve.pcg_factored.equalizer: pcg
  - /equalizer@curve.fixed_complexity.equalizer: p_it_zf
  - /equalizer@curve.threshold.equalizer: p_it_zf

iterations: 3 # of each receiver, after its first estimate
fir_length: 3 # subcarriers that a short filter combines
snr_db: [0, 5, 10, 15, 20, 25, 30]
# Further curves under `curve` run when they are named here.
curves: [mmse, p_zf, s_p_bem, ns_p_bem, pic, pcg, p_it_zf, id_p_it]
mc:
  blocks: 400
  min_blocks: 100
  rel_error: 0.1

link:
  metrics: [ber, mse]

curve:
  mmse: # the exact LMMSE equalizer
    _target_: phytorch.links.Receiver
  p_zf: # iterative zero forcing, preconditioned by the diagonal
    _target_: phytorch.links.Receiver
  s_p_bem: # the same, preconditioned by short filters behind two windows
    _target_: phytorch.links.Receiver
  ns_p_bem: # new such filters in each iteration
    _target_: phytorch.links.Receiver
  pic: # parallel interference cancellation with hard decisions
    _target_: phytorch.links.Receiver
  pcg: # preconditioned conjugate gradients
    _target_: phytorch.links.Receiver
    equalizer:
      preconditioner: flexible # Ancora's, in a recursion that is sound for it
  p_it_zf: # iterative zero forcing, preconditioned by one short filter
    _target_: phytorch.links.Receiver
  id_p_it: # a new short filter in each iteration
    _target_: phytorch.links.Receiver
  matched: # the matched filter
    _target_: phytorch.links.Receiver
  it_zf: # iterative zero forcing without a preconditioner
    _target_: phytorch.links.Receiver
  ns_p_bem_printed: # ns_p_bem as it is printed
    _target_: phytorch.links.Receiver
    equalizer:
      printed: true
  pcg_printed: # pcg as it is printed
    _target_: phytorch.links.Receiver
    equalizer:
      preconditioner: printed
  pcg_factored: # pcg with a positive definite preconditioner
    _target_: phytorch.links.Receiver
    equalizer:
      preconditioner: factored
  fixed_complexity: # p_it_zf with the filter on a fixed number of subcarriers
    _target_: phytorch.links.Receiver
    equalizer:
      selected_tones: 13
  threshold: # p_it_zf with the filter on the subcarriers that have much interference
    _target_: phytorch.links.Receiver
    equalizer:
      sir_threshold_db: 5

plot:
  subject: ICI cancellation
  labels:
    mmse: Exact LMMSE
    p_zf: ZF, diagonal preconditioner
    s_p_bem: ZF, windowed filters
    ns_p_bem: ZF, changing windowed filters
    pic: Parallel cancellation
    pcg: Conjugate gradients
    p_it_zf: ZF, one filter
    id_p_it: ZF, changing filter
    matched: Matched filter
    it_zf: ZF, no preconditioner
    ns_p_bem_printed: ZF, changing windowed filters, as printed
    pcg_printed: Conjugate gradients, as printed
    pcg_factored: Conjugate gradients, factored
    fixed_complexity: ZF, filter of fixed complexity
    threshold: ZF, filter above a threshold
