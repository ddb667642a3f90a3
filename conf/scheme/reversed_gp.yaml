about: Reversed geometric programming, for one tag
method: reversed_gp
harvester: nonlinear
knowledge: forward
serves: all
