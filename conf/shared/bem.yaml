# @package bem
_target_: phytorch.bem.make_bem
kind: dkl # dps, ce, cce, oce, poly
n: '@waveform.duration'
times: '@waveform.kept_times'
order: null # the lowest that misses at most 1e-4 of the channel
oversampling: 2 # oce
doppler: null # to design for; null means the channel's
absorb_window: true
