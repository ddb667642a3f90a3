# HIPERLAN/2 model E: very large open space, no line of sight.
name: hiperlan2_e
