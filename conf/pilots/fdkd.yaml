# Clusters of one pilot between guard zeros.
_target_: phytorch.links.matched_fdkd
n: ${n}
count: null # follows the channel
width: null # 2 * bem.order + 1
power: 1.0 # mean energy per pilot tone, zeros included; a data symbol has 1
nulls: ${null_tones}
file: null # a saved design, in place of these keys
