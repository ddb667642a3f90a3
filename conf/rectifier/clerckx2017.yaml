# Clerckx and Bayguzina, IEEE Antennas and Wireless Propagation Letters 16, 2017, Fig. 3.
name: clerckx2017
match: highpass
match_c_f: 1.24181e-13
match_l_h: 3.77538e-9
load_ohm: 2000.0
capacitor_f: 1.0e-11
