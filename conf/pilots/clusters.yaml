# For a single carrier: runs of pseudo-random QPSK pilots.
_target_: phytorch.waveform.cluster_pilots
n: ${n}
count: 5 # clusters
width: 16 # samples in a cluster
trim: ${oc.select:trim,0} # leading zeros, where a cluster is longer than twice that
offset: null # of the first cluster; null centres them
power: 1.0 # mean energy per pilot, zeros included; a data symbol has 1
seed: 0 # of the values
file: null # a saved design, in place of these keys
