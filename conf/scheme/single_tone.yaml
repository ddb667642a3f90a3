about: A continuous wave at the middle tone; ignores the target
method: single_tone
harvester: nonlinear
knowledge: forward
serves: all
