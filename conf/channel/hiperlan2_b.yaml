# HIPERLAN/2 model B: large open space or office, no line of sight. Its taps are in core/hiperlan2.csv.
name: hiperlan2_b
