about: The direct method, knowing only the backscatter channel
method: direct
harvester: nonlinear
knowledge: backscatter
serves: all
