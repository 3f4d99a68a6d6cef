# @package _global_
# A coded LTE subframe at speed, behind the receivers of nr_link
# Topic: 5G NR and LTE slots
#
# The curve lte_wiener shows how an estimator for resource grids serves a slot through an adapter.
defaults:
  - /shared/slot
  - override /code: ldpc

snr_db: [12, 15, 18, 21, 24]
n: 512 # 5 MHz
modulation: 64qam
waveform: null

code:
  rate: 0.75

channel:
  profile: eva
  speed_kmh: 400

mc:
  blocks: 128

grid:
  _target_: phytorch.waveform.lte_grid
  n: ${n}
  ports: 1 # 2 sends Alamouti's code

slot:
  _target_: phytorch.waveform.grid_slot

transmitter:
  _target_: phytorch.links.SlotTransmitter

passes: 2 # this code has no check that would end the loop

curve:
  lte_wiener: # LMMSE across frequency and time, from the cell's pilots
    _target_: phytorch.links.SlotReceiver
    estimator:
      _target_: phytorch.links.GridEstimatorAdapter
      estimator:
        _target_: phytorch.estimation.grid.JointMmseEstimator

plot:
  subject: LTE subframe
  labels:
    lte_wiener: LMMSE in frequency and time
