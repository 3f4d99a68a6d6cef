# @package _global_
# The same slot against speed, and how fast each receiver can go at 10% block errors
defaults:
  - nr_link

snr_db: 24

mc:
  blocks: 128

channel:
  speed_kmh: [200, 300, 340, 380, 420, 500, 800, 1100, 1250, 1400, 1600, 2000, 2300, 2600, 2900]

link:
  metrics: [bler]
