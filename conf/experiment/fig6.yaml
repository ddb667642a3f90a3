about: "Fig. 6: a three-tag draw with a shared backward link"
figure: fig6
channel:
  backward: shared
n_tags: 3
n_tones: 100
realizations: 1
