# HIPERLAN/2 model A: office, no line of sight.
name: hiperlan2_a
