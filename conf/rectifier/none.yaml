# Only z_DC, the score of the paper.
name: none
