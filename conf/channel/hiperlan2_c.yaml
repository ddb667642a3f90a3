# HIPERLAN/2 model C: large open space, no line of sight. Its taps are in core/hiperlan2.csv.
name: hiperlan2_c
