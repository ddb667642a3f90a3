# HIPERLAN/2 model B: large open space or office, no line of sight.
name: hiperlan2_b
