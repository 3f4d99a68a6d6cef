# @package _global_
# Iterative ICI cancellation with a known channel: P-ZF, the BEM receivers, PIC, PCG
#
# Ancora 2010, Figs. 3.8-3.11: iterations=1 or 3, fir_length=5 or 3.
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

iterations: 3
fir_length: 3
snr_db: [0, 5, 10, 15, 20, 25, 30]
# `curve` has more, which run when they are named here.
curves: [mmse, p_zf, s_p_bem, ns_p_bem, pic, pcg, p_it_zf, id_p_it]
mc:
  blocks: 400
  min_blocks: 100
  rel_error: 0.1

link:
  metrics: [ber, mse]

curve:
  mmse:
    _target_: phytorch.links.Receiver
  p_zf:
    _target_: phytorch.links.Receiver
  s_p_bem:
    _target_: phytorch.links.Receiver
  ns_p_bem:
    _target_: phytorch.links.Receiver
  pic:
    _target_: phytorch.links.Receiver
  pcg:
    _target_: phytorch.links.Receiver
    equalizer:
      preconditioner: flexible # the source's, in a recursion that is sound for it
  p_it_zf:
    _target_: phytorch.links.Receiver
  id_p_it:
    _target_: phytorch.links.Receiver
  matched:
    _target_: phytorch.links.Receiver
  it_zf:
    _target_: phytorch.links.Receiver
  ns_p_bem_printed:
    _target_: phytorch.links.Receiver
    equalizer:
      printed: true
  pcg_printed:
    _target_: phytorch.links.Receiver
    equalizer:
      preconditioner: printed
  pcg_factored:
    _target_: phytorch.links.Receiver
    equalizer:
      preconditioner: factored
  fixed_complexity:
    _target_: phytorch.links.Receiver
    equalizer:
      selected_tones: 13
  threshold:
    _target_: phytorch.links.Receiver
    equalizer:
      sir_threshold_db: 5
