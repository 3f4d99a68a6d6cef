# Clusters of one pilot between guard zeros: the frequency-domain Kronecker delta (FDKD).
_target_: phytorch.links.matched_fdkd
n: ${n}
count: null # clusters; null follows the channel
width: null # subcarriers in a cluster; null is 2 * bem.order + 1
power: 1.0 # mean energy of a cluster's subcarriers, zeros included; a data symbol has 1
nulls: ${null_tones}
file: null # a saved design, in place of these keys
