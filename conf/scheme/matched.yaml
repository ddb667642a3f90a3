about: Matched phases and amplitudes; ignores the target
method: matched
harvester: nonlinear
knowledge: forward
serves: all
