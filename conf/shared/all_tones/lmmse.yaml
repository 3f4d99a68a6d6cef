# @package _global_
# The best linear estimate there is: from all subcarriers, on a basis that misses nothing.
margin: ${n}
bem:
  kind: dkl
  order:
    _target_: phytorch.bem.sufficient_order
    n: ${n}
    tolerance: 1e-9
