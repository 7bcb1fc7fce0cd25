# The choices that Samogin et al. leave open, one at a time, on 72 real people with their eyes open.
# `python scripts/renew_choices.py samogin` stores this plan's estimates in the book.
# Fetch the recordings first; `dmnlab batch --check` prints the command.
parameters:
  dataset: eegmmidb
  match: "*R01*"
  scale: paper
  sensitivity: false
  subjects: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23,
             24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47,
             48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71,
             72]
runs:
  - {chapter: samogin}
  - {chapter: samogin, grid: {baseline: [zero, matched]}}
  - {chapter: samogin, parameters: {cleaning: paper}}
  - {chapter: samogin, parameters: {cleaning: paper, seed: 1}}  # the stable recipe draws no random numbers
  - {chapter: samogin, grid: {ica_components: [0, 15]}}
  - {chapter: samogin, grid: {lambda2: [0.005, 0.5]}}
  - {chapter: samogin, parameters: {seed_radius_mm: 12}}
  # Every seed moved by about a centimetre, the angular ones forward into the body of the gyrus.
  - chapter: samogin
    parameters: {mpfc_mm: [-2, 54, 14], pcc_mm: [-3, -60, 40], lang_mm: [-47, -66, 33], rang_mm: [49, -64, 33]}
  - {chapter: samogin, parameters: {full_band: power}}
