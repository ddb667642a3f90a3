"""A user's measured or simulated channels, from any format to the tones of a link."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tagwave.core.model.link import Link
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.checks import MAX_TONES, require_count
from tagwave.pipeline.readers.band import outside_band
from tagwave.pipeline.readers.checks import checked
from tagwave.pipeline.readers.contents import Contents, require_size
from tagwave.pipeline.readers.formats import read_contents, unread_options
from tagwave.pipeline.readers.options import DEFAULTS, FileOptions
from tagwave.pipeline.readers.paths import find_files
from tagwave.pipeline.readers.plausibility import junk_samples
from tagwave.pipeline.readers.resampling import (
    coinciding_samples,
    interpolate,
    rounding_hz,
    sum_of_paths,
)
from tagwave.pipeline.support.files import MEBIBYTE, file_error, opening
from tagwave.pipeline.support.spelling import spelled

__all__ = ["ChannelFile", "FileOptions", "Sampled", "read_channel_file"]

# Linear interpolation errs by about an eighth of the squared roughness: 3 % here.
ROUGHNESS_WARNING = 0.5


@dataclass(frozen=True)
class Sampled:
    """Channels at a link's tones, each complex128 of shape (realization, tag, tone).

    A direction with several antennas has them on a fourth axis: the transmitter's for the forward
    channel, and the reader's for the backward one.
    """

    forward: ComplexArray
    backward: ComplexArray
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ChannelFile:
    """The checked contents of a channel file, at its own frequencies and shaped as `Sampled`."""

    source: str
    """The file or files, as messages name them."""
    forward: ComplexArray = field(repr=False)
    backward: ComplexArray = field(repr=False)
    frequencies_hz: FloatArray | None = field(repr=False)
    """Rising, or None if the file gives none."""
    normalize: bool
    digest: str
    """SHA-256 of the files' bytes, in the order of the tags, and of any corrected reading."""
    notes: tuple[str, ...]
    delays_s: FloatArray | None = field(default=None, repr=False)
    """If given, the channels hold the gains of paths in place of tones. It has four axes."""
    are_offsets: bool = False
    skipped: tuple[int, ...] = ()
    """The samples that are left out, counted from 1. The channels are zero there."""
    warnings: tuple[str, ...] = ()
    """Those that hold at any tones."""

    @property
    def n_realizations(self) -> int:
        return int(self.forward.shape[0])

    @property
    def n_tags(self) -> int:
        return int(self.forward.shape[1])

    @property
    def n_tones(self) -> int:
        """The number of frequency samples or paths in the file."""
        return int(self.forward.shape[2])

    @property
    def n_antennas(self) -> int:
        return math.prod(self.forward.shape[3:])

    @property
    def n_reader_antennas(self) -> int:
        return math.prod(self.backward.shape[3:])

    def has_tone_grid(self, link: Link) -> bool:
        """Whether the samples are the link's tones, as they always are without frequencies."""
        if self.delays_s is not None:
            return self.n_tones == 1
        if (known_hz := self._absolute_hz(link)) is None:
            return True
        tones_hz = link.carrier_hz + link.tone_offsets_hz(self.n_tones)
        return coinciding_samples(known_hz, tones_hz) is not None

    def sample(self, link: Link, n_tones: int) -> Sampled:
        """The channels at the link's tones, scaled to unit mean power if that was asked for."""
        require_count("n_tones", n_tones, MAX_TONES)
        for shape in (self.forward.shape, self.backward.shape):
            require_size(self.source, "the sampled channel", (*shape[:2], n_tones, *shape[3:]))
        channels, warnings = self._at_tones(link, n_tones)
        channels = [np.moveaxis(channel, -1, 2) for channel in channels]
        levels = [_rms(channel) for channel in channels]
        if self.normalize:
            channels = [_divided(c, level or 1) for c, level in zip(channels, levels, strict=True)]
        warnings += [
            f"{self.source}: the {name} channel is zero at every tone."
            for name, level in zip(("forward", "backward"), levels, strict=True)
            if not level
        ]
        forward, backward = (np.array(c, dtype=np.complex128, order="C") for c in channels)
        return Sampled(forward, backward, (*self.warnings, *warnings))

    def _absolute_hz(self, link: Link) -> FloatArray | None:
        """Frequencies that lie around zero and below the carrier can only be offsets from it."""
        known_hz = self.frequencies_hz
        if known_hz is None:
            return None
        is_baseband = (known_hz[0] < 0 or not known_hz.any()) and known_hz[-1] < link.carrier_hz
        return link.carrier_hz + known_hz if self.are_offsets or is_baseband else known_hz

    def _at_tones(self, link: Link, n_tones: int) -> tuple[list[ComplexArray], list[str]]:
        """Both directions, with the tones on the last axis, and the warnings."""
        channels = [np.moveaxis(channel, 2, -1) for channel in (self.forward, self.backward)]
        offsets_hz = link.tone_offsets_hz(n_tones)
        if self.delays_s is not None:
            delays_s = np.moveaxis(self.delays_s, 2, -1)
            return [
                sum_of_paths(gains, delays_s if gains.ndim == 4 else delays_s[:, :, 0], offsets_hz)
                for gains in channels
            ], []
        if (known_hz := self._absolute_hz(link)) is None:
            if n_tones != self.n_tones:
                raise file_error(
                    self.source,
                    f"has {self.n_tones} tone(s) and no frequencies to interpolate by, but n_tones "
                    f"is {n_tones}. Set n_tones={self.n_tones}, or add frequency_hz to the file.",
                )
            return channels, self._junk_warnings(0, n_tones - 1)
        tones_hz = link.carrier_hz + offsets_hz
        if (samples := coinciding_samples(known_hz, tones_hz)) is not None:
            warnings = self._junk_warnings(samples[0], samples[-1])
            return [channel[..., samples] for channel in channels], warnings
        first, last = np.searchsorted(known_hz, tones_hz[[0, -1]])
        warnings = self._junk_warnings(first - 1, last)
        if self.skipped:
            kept = np.delete(np.arange(self.n_tones), np.subtract(self.skipped, 1))
            channels, known_hz = [channel[..., kept] for channel in channels], known_hz[kept]
        overshoot = max(known_hz[0] - tones_hz[0], tones_hz[-1] - known_hz[-1])
        if len(known_hz) == 1 or overshoot > rounding_hz(known_hz):
            raise outside_band(self.source, known_hz, tones_hz, link)
        results = [interpolate(known_hz, channel, tones_hz) for channel in channels]
        if (roughness := max(result.roughness for result in results)) > ROUGHNESS_WARNING:
            warnings.append(
                f"{self.source}: the channel changes by {roughness:.0%} from one frequency to the "
                "next, so the values between them are uncertain. Use a finer sweep, or tones on "
                "the file's frequencies."
            )
        return [result.values for result in results], warnings

    def _junk_warnings(self, first: int, last: int) -> list[str]:
        """For the samples from first to last, which are those that the tones draw on."""
        found = np.union1d(junk_samples(self.forward), junk_samples(self.backward))
        if not (junk := [int(sample) + 1 for sample in found if first <= sample <= last]):
            return []
        return [
            f"{self.source}: tone {', '.join(map(str, junk))} of {self.n_tones} (counting from 1) "
            "is over 20 dB above the median, and will draw the power. If it is junk, as in a guard "
            f"or DC bin, set 'channel.skip_tones={spelled(sorted([*self.skipped, *junk]))}'."
        ]


def read_channel_file(paths: Sequence[str], options: FileOptions = DEFAULTS) -> ChannelFile:
    """Read one file, or the Touchstone files that a list, a pattern or a folder names."""
    files = find_files([paths] if isinstance(paths, str) else paths)
    source = str(files[0]) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    # Whatever overflows on the way is refused below, with its position.
    with np.errstate(all="ignore"):
        contents = checked(source, read_contents(files, options), options.skip_tones or ())
    forward, backward, notes = contents.forward, contents.backward, contents.notes
    if backward is None:
        backward = forward
        notes += (f"{source} has no backward channel, so it is reciprocal: equal to the forward.",)
    if contents.delays_s is not None:
        notes += (f"{source} has delays, so its values are taken as the gains of paths.",)
    elif contents.frequencies_hz is None:
        antennas = f" and {forward.shape[3]} antennas" if forward.ndim == 4 else ""
        notes += (
            f"{source} has no frequencies, so its values are taken as {forward.shape[2]} tone(s) "
            f"across link.bandwidth_hz, for {forward.shape[1]} tag(s){antennas}.",
        )
    elif contents.are_offsets or contents.frequencies_hz[0] < 0:
        notes += (f"{source}: the frequencies are taken as offsets from link.carrier_hz.",)
    return ChannelFile(
        source,
        forward,
        backward,
        contents.frequencies_hz,
        options.normalize,
        _digest(files, contents),
        notes,
        contents.delays_s,
        contents.are_offsets,
        tuple(options.skip_tones or ()),
        (f"{source}: {unread}",) if (unread := unread_options(files, options)) else (),
    )


def _digest(files: Sequence[Path], contents: Contents) -> str:
    """Results of the first release, which misread these files, must not be taken for theirs."""
    has_paths = contents.delays_s is not None and contents.forward.shape[2] > 1
    digest = hashlib.sha256(b"paths" * has_paths + b"one way" * contents.had_placeholder)
    for path in files:
        with opening(path), path.open("rb") as stream:
            while block := stream.read(MEBIBYTE):
                digest.update(block)
    return digest.hexdigest()


def _divided(channel: ComplexArray, level: float) -> ComplexArray:
    """Part by part, since complex division overflows on the smallest numbers."""
    return np.asarray(channel.real / level + 1j * (channel.imag / level))


def _rms(channel: ComplexArray) -> float:
    magnitudes = np.abs(channel)
    peak = float(magnitudes.max())
    return peak * float(np.sqrt(np.mean((magnitudes / peak) ** 2))) if peak else 0.0
