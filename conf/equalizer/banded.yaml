# LMMSE on the diagonals of the channel matrix that lie next to the main one.
_target_: phytorch.equalization.BandedEqualizer
band:
  _target_: phytorch.links.matched_band
  n: ${n}
  band: ${oc.select:band,null}
loading: auto # allows for the interference outside the band; 0 is the form of Tang 2007
