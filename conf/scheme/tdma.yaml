about: One slot for each tag, by the direct method
method: direct
harvester: nonlinear
knowledge: forward
serves: each
