about: Algorithm 2 for the linear harvester model
method: algorithm2
harvester: linear
knowledge: forward
serves: all
