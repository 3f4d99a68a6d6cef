# For a single carrier: the time-domain Kronecker delta (TDKD), which is one pilot between as many
# zeros as the channel has memory.
_target_: phytorch.links.matched_tdkd
n: ${n}
count: null # clusters; null is bem.order + 1
offset: null # of the first cluster; null centres them
power: 1.0 # mean energy per pilot, zeros included; a data symbol has 1
file: null # a saved design, in place of these keys
