about: The direct method, knowing only estimated channels
method: direct
harvester: nonlinear
knowledge: estimate
serves: all
