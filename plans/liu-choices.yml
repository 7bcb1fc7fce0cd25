# What Liu et al. leave open, one choice at a time and the default first, on real people with their eyes open.
# To keep it short: a coarser grid than the paper's, and fewer repetitions.
# `python scripts/renew_choices.py liu` stores this plan's estimates in the book.
parameters:
  dataset: eegmmidb
  match: "*R01*"
  subjects:
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27,
     28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51,
     52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72]
  voxel_mm: 3
  grid_mm: 10
  n_runs: 4
  n_surrogates: 2
  n_permutations: 500
runs:
  - {chapter: liu}
  - {chapter: liu, parameters: {cleaning: paper}}
  - {chapter: liu, grid: {lambda2: [0.005, 0.5]}}
  - {chapter: liu, parameters: {n_components: 28}}
  - {chapter: liu, parameters: {relative_power: true}}
