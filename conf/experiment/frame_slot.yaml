# @package _global_
# A frame of OFDM blocks on two antennas, behind the receivers of nr_link
# Topic: 5G NR and LTE slots
#
# The curve bem shows how an estimator for single blocks serves a slot through an adapter.
defaults:
  - /shared/slot

snr_db: [5, 10, 15, 20, 25]
n: 64
modulation: 16qam
passes: 2

channel:
  profile: uniform
  n_taps: 4

pilots:
  _target_: phytorch.waveform.frame_pilots
  scheme: comb

slot:
  _target_: phytorch.waveform.frame_slot

transmitter:
  _target_: phytorch.links.SlotTransmitter

bem:
  _target_: phytorch.links.matched_frame_bem
  kind: dkl

link:
  metrics: [ber, nmse]

curve:
  bem: # the LMMSE estimator on a basis expansion model
    _target_: phytorch.links.SlotReceiver
    estimator:
      _target_: phytorch.links.BlockEstimatorAdapter
      estimator:
        _target_: phytorch.estimation.LmmseEstimator

plot:
  subject: OFDM frame
  labels:
    bem: LMMSE on a BEM
