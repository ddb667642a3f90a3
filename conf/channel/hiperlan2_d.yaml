# HIPERLAN/2 model D: large open space, line of sight. Its taps are in core/hiperlan2.csv.
name: hiperlan2_d
