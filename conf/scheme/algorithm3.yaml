about: The paper's Algorithm 3, with fixed combiners
method: algorithm3
harvester: nonlinear
knowledge: forward
serves: all
