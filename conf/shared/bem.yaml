# @package bem
# The basis expansion model (BEM): a few functions of time that describe each fading tap.
_target_: phytorch.bem.make_bem
kind: dkl # the basis: dkl, dps, ce, cce, oce, poly, which experiment=bem_fit compares
n: '@waveform.duration'
times: '@waveform.kept_times'
order: null # the number of functions less one; null misses at most 1e-4 of the channel's power
oversampling: 2 # of the basis oce
doppler: null # the Doppler shift to design for; null means the channel's
absorb_window: true # the basis takes the receiver window in
