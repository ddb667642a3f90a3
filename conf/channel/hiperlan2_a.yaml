# HIPERLAN/2 model A: office, no line of sight. Its taps are in core/hiperlan2.csv.
name: hiperlan2_a
