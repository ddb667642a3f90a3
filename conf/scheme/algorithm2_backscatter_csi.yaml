about: Algorithm 2, knowing only the backscatter channel
method: algorithm2
harvester: nonlinear
knowledge: backscatter
serves: all
