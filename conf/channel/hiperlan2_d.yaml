# HIPERLAN/2 model D: large open space, line of sight.
name: hiperlan2_d
