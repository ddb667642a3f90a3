about: The exact design for the linear harvester model
method: direct
harvester: linear
knowledge: forward
serves: all
