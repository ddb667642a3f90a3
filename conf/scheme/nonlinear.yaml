about: The direct method for the nonlinear harvester
method: direct
harvester: nonlinear
knowledge: forward
serves: all
