about: Equal amplitudes and zero phases; ignores the target
method: uniform
harvester: nonlinear
knowledge: forward
serves: all
