about: The direct method for the rectifier's DC power
method: direct
harvester: rectifier
knowledge: forward
serves: all
