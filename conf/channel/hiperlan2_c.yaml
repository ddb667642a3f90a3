# HIPERLAN/2 model C: large open space, no line of sight.
name: hiperlan2_c
