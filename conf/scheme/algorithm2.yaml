about: The paper's Algorithm 2
method: algorithm2
harvester: nonlinear
knowledge: forward
serves: all
