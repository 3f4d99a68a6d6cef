# @package _global_
# The best positions and powers of a few pilots, beside a proven bound
# Topic: Design by gradient, and learning
#
# This is the problem of Tang 2007, chapter 8. The pilots lie among the samples of one fading tap,
# or with domain=frequency among the subcarriers of OFDM.
defaults:
  - /shared/bem
  - /shared/train
  - /domain: time
  - /optimizer: adam
  - /schedule: cosine

snr_db: [0, 5, 10, 15, 20, 25, 30] # null gives the costs alone
# Further curves under `curve` run when they are named here.
curves: [gradient, gbd, equispaced, equispaced_printed, bound, perfect_csi]
refit: false # give the equispaced pilots their best powers

mc:
  blocks: 4000

pilots:
  _target_: phytorch.design.placement_problem
  count: 6
  power: 1.0 # mean energy of a pilot; a data symbol has 1
  equal_powers: false
  symmetric: false
  forbidden: [] # positions that can hold no pilot
  nulls: ${null_tones}

design:
  _target_: phytorch.design.PlacementSearch
  problem: '@pilots'
  restarts: 64
  polish: 10
  seed: ${seed}

gbd: # the alternating search of Tang 2007
  _target_: phytorch.design.alternating_placement
  problem: '@pilots'
  symmetric: true # where the budget allows it
  pool: null
  generations: null
  seed: ${seed}

curve:
  gradient: # positions and powers found by gradient
    _target_: phytorch.links.curves.pilot.placed
    problem: '@pilots'
    placement: '@design.placement'
  gbd: # a search for positions and for powers in turn
    _target_: phytorch.links.curves.pilot.placed
    problem: '@pilots'
    placement: '@gbd'
  gbd_free: # the same without symmetry
    _target_: phytorch.links.curves.pilot.placed
    problem: '@pilots'
    placement:
      _target_: phytorch.design.alternating_placement
      problem: '@pilots'
      symmetric: false
      pool: ${gbd.pool}
      generations: ${gbd.generations}
      seed: ${seed}
  equispaced: # evenly spaced pilots
    _target_: phytorch.links.curves.pilot.placed
    problem: '@pilots'
    placement:
      _target_: phytorch.design.equispaced_placement
      problem: '@pilots'
      refit: ${refit}
  equispaced_printed: # evenly spaced as in Tang 2007, table 8.2
    _target_: phytorch.links.curves.pilot.placed
    problem: '@pilots'
    placement:
      _target_: phytorch.design.equispaced_placement
      problem: '@pilots'
      printed: true
      refit: ${refit}
  exhaustive: # the best of all layouts
    _target_: phytorch.links.curves.pilot.placed
    problem: '@pilots'
    placement:
      _target_: phytorch.design.exhaustive_placement
      problem: '@pilots'
      limit: 10000000 # layouts
  bound: # no layout has a lower cost
    _target_: phytorch.links.curves.pilot.placement_bound
    problem: '@pilots'
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.curves.pilot.simulated
    pilots: null
    estimator: null
    metrics: [ber]

plot:
  subject: Pilot placement
  labels:
    gradient: Gradient search
    gbd: Alternating search
    gbd_free: Alternating, no symmetry
    equispaced: Evenly spaced
    equispaced_printed: Evenly spaced, as printed
    exhaustive: Exhaustive search
    bound: Lower bound
    perfect_csi: Perfect CSI
