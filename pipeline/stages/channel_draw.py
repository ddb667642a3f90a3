"""The first stage: the channels, which all schemes at a point share."""

import numpy as np

from tagwave.core.support.arrays import ComplexArray
from tagwave.pipeline.settings.points import Point


def draw(point: Point, draws: range) -> tuple[ComplexArray, ComplexArray]:
    """Forward and backward channels (realization, tag, tone), with each tag's extra path loss."""
    forward, backward = point.source.channels(point.config, draws)
    offsets_db = point.config.channel.path_loss_offsets_db
    if offsets_db is None:
        return forward, backward
    gains = 10 ** (-np.array(offsets_db)[:, None] / 20)
    return forward * gains, backward * gains
