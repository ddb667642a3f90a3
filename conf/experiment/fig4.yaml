about: "Fig. 4: the published one-tag channel"
figure: fig4
channel:
  name: file
  path: ../channel/fig4.csv
n_tones: 100
