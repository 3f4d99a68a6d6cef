# @package _global_
# How fast each receiver of a 5G NR slot can go at 10% block errors
# Topic: 5G NR and LTE slots
#
# This is the slot of nr_link at one SNR, with the speed on the horizontal axis.
defaults:
  - nr_link

snr_db: 24

mc:
  blocks: 128

channel:
  speed_kmh: [200, 300, 340, 380, 420, 500, 800, 1100, 1250, 1400, 1600, 2000, 2300, 2600, 2900]

link:
  metrics: [bler]
