# @package _global_
# Channel estimates over a frame, from pilots alone and with decisions
# Topic: DFT-spread OFDM uplinks
#
# See Lam 2007, Figs. 5.2-4.
defaults:
  - /shared/uplink
  - /parameters: set_2a

snr_db: [0, 5, 10, 15, 20]
curves:
  [fft_line, fft_wiener, wiener, joint, directed, directed_mmse, fft_line_theory, fft_wiener_theory,
  wiener_theory, joint_theory]

plot:
  subject: Uplink estimators
