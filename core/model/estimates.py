"""What a designer knows of a channel: the channel plus independent complex Gaussian error."""

from dataclasses import replace

import numpy as np

from tagwave.core.model.antennas import without_axis
from tagwave.core.model.channels import Channels
from tagwave.core.model.streams import BACKWARD_ERROR, FORWARD_ERROR, gaussians, uniforms
from tagwave.core.support.arrays import ComplexArray, FloatArray

# Hardly any error, and an estimate that says next to nothing.
LEAST_ERROR_DB, MOST_ERROR_DB = -400.0, 40.0


def with_estimate(
    channels: Channels,
    error_db: float,
    seed: int,
    draws: range,
    mean_powers: tuple[FloatArray, FloatArray] | None = None,
) -> Channels:
    """The channels of these draws, with their estimate.

    The error's power is `error_db` against each link's mean power, which is one unless given.
    """
    estimates = []
    for i, link in enumerate((FORWARD_ERROR, BACKWARD_ERROR)):
        channel = (channels.forward, channels.backward)[i]
        errors: ComplexArray = np.zeros(channel.shape[:3] + (channel.shape[3:] or (1,)), complex)
        for tag, antenna in np.ndindex(errors.shape[1], errors.shape[3]):
            pairs = uniforms(seed, tag, link, antenna, draws, (2, errors.shape[2]))
            power = 10 ** (error_db / 10) * (1.0 if mean_powers is None else mean_powers[i][tag])
            errors[:, tag, :, antenna] = np.sqrt(power) * gaussians(*pairs)
        estimates.append(channel + without_axis(errors))
    return replace(channels, estimate=Channels(estimates[0], estimates[1]))


def mean_powers(channels: Channels) -> tuple[FloatArray, FloatArray]:
    """Of each tag's two links, over all the draws, tones and antennas."""
    forward, backward = (
        np.abs(h.swapaxes(0, 1)).reshape(h.shape[1], -1) ** 2
        for h in (channels.forward, channels.backward)
    )
    return forward.mean(axis=1), backward.mean(axis=1)
