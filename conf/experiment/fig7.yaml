about: "Fig. 7: SINR-energy regions of three tags, on the draw of fig6"
figure: region
channel:
  backward: shared
n_tags: 3
schemes: [nonlinear, algorithm2, algorithm3, algorithm2_linear]
region_points: 12
sweep:
  snr_db: [5, 20]
  n_tones: [4, 8, 16, 32]
