about: "Fig. 8's sweep in µW, on a matched and on a bare diode"
figure: circuit
rectifier: diode
realizations: 500
estimator: control
schemes: [linear, nonlinear, rectifier]
sweep:
  rectifier.match: [tuned, none]
  n_tags: [1, 4, 6]
  n_tones: [8, 16, 32, 64]
