about: "Each method's gap to the bound on the global optimum"
figure: optimality
n_tones: 8
realizations: 200
certify: true
schemes: [nonlinear, algorithm2, algorithm3, linear, backscatter_csi, matched, uniform]
sweep:
  n_tags: [2, 4, 6]
