"""What the steps are asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from tagwave.core.model.records import Options
from tagwave.core.model.scenario import Scenario
from tagwave.core.schemes import Scheme


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    options: Options
    schemes: Sequence[Scheme]
    certify: bool = False
    debug: bool = False
    """Raise the first error, where it would otherwise fail its draw."""
