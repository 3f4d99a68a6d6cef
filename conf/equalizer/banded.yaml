_target_: phytorch.equalization.BandedEqualizer
band:
  _target_: phytorch.links.matched_band
  n: ${n}
  band: ${oc.select:band,null}
loading: auto # 0 is the printed form
