"""A user's measured or simulated channels, from any format to the tones of a link."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tagwave.core.model.link import Link
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.checks import MAX_TAGS, MAX_TONES, require_count
from tagwave.core.support.errors import InputError
from tagwave.pipeline.readers.contents import Contents, require_size
from tagwave.pipeline.readers.formats import read_contents
from tagwave.pipeline.readers.options import DEFAULTS, FileOptions
from tagwave.pipeline.readers.paths import find_files
from tagwave.pipeline.readers.resampling import coinciding_samples, interpolate, rounding_hz
from tagwave.pipeline.support.files import MEBIBYTE, file_error, opening

__all__ = ["ChannelFile", "FileOptions", "Sampled", "read_channel_file"]

# Fading does not take a mean this far from unity; a path loss left in the data does.
GAIN_WARNING_DB = 20.0
# Linear interpolation errs by about an eighth of the squared roughness: 3 % here.
ROUGHNESS_WARNING = 0.5
# No radio link is this low, so such frequencies are offsets or are in another unit.
LOWEST_CARRIER_HZ = 1e5
# Far beyond any gain or frequency, and small enough that squares and sums stay finite.
LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class Sampled:
    """Channels at a link's tones, each complex128 of shape (realization, tag, tone)."""

    forward: ComplexArray
    backward: ComplexArray
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ChannelFile:
    """The checked contents of a channel file, at the file's own frequencies."""

    source: str
    """The file or files, as messages name them."""
    forward: ComplexArray = field(repr=False)
    backward: ComplexArray = field(repr=False)
    frequencies_hz: FloatArray | None = field(repr=False)
    """Absolute and rising, or None if the file gives none."""
    normalize: bool
    digest: str
    """SHA-256 of the files' bytes, in the order of the tags."""
    notes: tuple[str, ...]

    @property
    def n_realizations(self) -> int:
        return int(self.forward.shape[0])

    @property
    def n_tags(self) -> int:
        return int(self.forward.shape[1])

    @property
    def n_tones(self) -> int:
        """The number of frequency samples in the file."""
        return int(self.forward.shape[2])

    def has_tone_grid(self, link: Link) -> bool:
        """Whether the samples are the link's tones, as they always are without frequencies."""
        if self.frequencies_hz is None:
            return True
        tones_hz = link.carrier_hz + link.tone_offsets_hz(self.n_tones)
        return coinciding_samples(self.frequencies_hz, tones_hz) is not None

    def sample(self, link: Link, n_tones: int) -> Sampled:
        """The channels at the link's tones, scaled to unit mean power if that was asked for."""
        require_count("n_tones", n_tones, MAX_TONES)
        require_size(self.source, "the sampled channel", (*self.forward.shape[:2], n_tones))
        channels, warnings = self._at_tones(link, n_tones)
        levels = [_rms(channel) for channel in channels]
        if self.normalize:
            channels = [_divided(c, level or 1) for c, level in zip(channels, levels, strict=True)]
        warnings += self._gain_warnings(levels)
        forward, backward = (np.array(c, dtype=np.complex128, order="C") for c in channels)
        return Sampled(forward, backward, tuple(warnings))

    def _at_tones(self, link: Link, n_tones: int) -> tuple[list[ComplexArray], list[str]]:
        channels, known_hz = [self.forward, self.backward], self.frequencies_hz
        if known_hz is None:
            if n_tones != self.n_tones:
                raise file_error(
                    self.source,
                    f"has {self.n_tones} tone(s) and no frequencies to interpolate by, but n_tones "
                    f"is {n_tones}. Set n_tones={self.n_tones}, or add frequency_hz to the file.",
                )
            return channels, []
        tones_hz = link.carrier_hz + link.tone_offsets_hz(n_tones)
        if (samples := coinciding_samples(known_hz, tones_hz)) is not None:
            return [channel[..., samples] for channel in channels], []
        overshoot = max(known_hz[0] - tones_hz[0], tones_hz[-1] - known_hz[-1])
        if self.n_tones == 1 or overshoot > rounding_hz(known_hz):
            raise _outside_band(self.source, known_hz, tones_hz, link)
        results = [interpolate(known_hz, channel, tones_hz) for channel in channels]
        roughness = max(result.roughness for result in results)
        warning = (
            f"{self.source}: the channel changes by {roughness:.0%} from one frequency to the "
            "next, so the values between them are uncertain. Use a finer sweep, or tones on "
            "the file's frequencies."
        )
        return [r.values for r in results], [warning] if roughness > ROUGHNESS_WARNING else []

    def _gain_warnings(self, levels: Sequence[float]) -> list[str]:
        named = dict(zip(("forward", "backward"), levels, strict=True))
        warnings = [
            f"{self.source}: the {name} channel is zero at every tone."
            for name, level in named.items()
            if not level
        ]
        gains_db = {name: 20 * np.log10(level) for name, level in named.items() if level}
        far = [f"{db:+.1f} dB {name}" for name, db in gains_db.items() if abs(db) > GAIN_WARNING_DB]
        if far and not self.normalize:
            warnings.append(
                f"{self.source}: the mean gain is {' and '.join(far)}, but snr_db and "
                "link.path_loss_db assume 0 dB. Set channel.normalize=true to scale to unit "
                "mean power."
            )
        return warnings


def read_channel_file(paths: Sequence[str], options: FileOptions = DEFAULTS) -> ChannelFile:
    """Read one file, or the Touchstone files that a list, a pattern or a folder names."""
    files = find_files([paths] if isinstance(paths, str) else paths)
    source = str(files[0]) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    # Whatever overflows on the way is refused below, with its position.
    with np.errstate(all="ignore"):
        contents = read_contents(files, options)
        _check(source, contents)
    contents = _with_rising_frequencies(source, contents)
    forward, backward, notes = contents.forward, contents.backward, contents.notes
    if backward is None:
        backward = forward
        notes += (f"{source} has no backward channel, so it is reciprocal: equal to the forward.",)
    if contents.frequencies_hz is None:
        notes += (
            f"{source} has no frequencies, so its values are taken as {forward.shape[2]} tone(s) "
            f"across link.bandwidth_hz, for {forward.shape[1]} tag(s).",
        )
    return ChannelFile(
        source, forward, backward, contents.frequencies_hz, options.normalize, _digest(files), notes
    )


def _check(source: str, contents: Contents) -> None:
    if (n_tags := contents.forward.shape[1]) > MAX_TAGS:
        raise file_error(
            source,
            f"holds {n_tags:,} tags, past the limit of {MAX_TAGS}. Keep fewer or, if an array's "
            "axes are in another order, give it, as in 'channel.axes=[tone,tag]'.",
        )
    for name, values, axes in (
        ("forward channel", contents.forward, ("realization", "tag", "tone")),
        ("backward channel", contents.backward, ("realization", "tag", "tone")),
        ("frequency", contents.frequencies_hz, ("tone",)),
    ):
        if values is None or (usable := np.abs(values) <= LARGEST_VALUE).all():
            continue
        place = np.unravel_index(np.argmin(usable), usable.shape)
        where = ", ".join(f"{axis} {index + 1}" for axis, index in zip(axes, place, strict=True))
        raise file_error(
            source,
            f"the {name} is {values[place]} at {where} (counting from 1). Replace NaN, infinite "
            "and huge values, or leave those entries out.",
        )


def _with_rising_frequencies(source: str, contents: Contents) -> Contents:
    if contents.frequencies_hz is None or (np.diff(contents.frequencies_hz) > 0).all():
        return contents
    order = np.argsort(contents.frequencies_hz)
    rising = contents.frequencies_hz[order]
    if len(repeats := rising[1:][np.diff(rising) == 0]):
        cause = f"the frequency {repeats[0]:.12g} Hz occurs twice. Keep one sample per frequency."
        raise file_error(source, cause)
    backward = None if contents.backward is None else contents.backward[..., order]
    return replace(
        contents, forward=contents.forward[..., order], backward=backward, frequencies_hz=rising
    )


def _digest(files: Sequence[Path]) -> str:
    digest = hashlib.sha256()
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


def _outside_band(
    source: str, known_hz: FloatArray, tones_hz: FloatArray, link: Link
) -> InputError:
    low, high, n_tones = known_hz[0], known_hz[-1], len(tones_hz)
    carrier = f"link.carrier_hz={(low + high) / 2:.12g}"
    if low <= 0 or high < LOWEST_CARRIER_HZ:
        fix = (
            "The file's frequencies must be absolute, not offsets from the carrier, and in hertz "
            "unless their name gives a unit, as frequency_ghz does."
        )
    elif len(known_hz) == 1:
        fix = f"Set n_tones=1 {carrier}."
    else:
        # N tones span only (N − 1)/N of the bandwidth; at this one they are the file's samples.
        on_samples = (high - low) * n_tones / max(n_tones - 1, 1)
        bandwidth = on_samples if n_tones == len(known_hz) else min(high - low, link.bandwidth_hz)
        fix = f"Set {carrier} link.bandwidth_hz={bandwidth:.12g}, which fit."
    return file_error(
        source,
        f"the tones span {tones_hz[0] / 1e6:.10g} to {tones_hz[-1] / 1e6:.10g} MHz, but the file "
        f"covers {low / 1e6:.10g} to {high / 1e6:.10g} MHz. {fix}",
    )
