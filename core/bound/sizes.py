"""The sizes that can be certified. Nothing heavy is imported, so settings are refused at once."""

from tagwave.core.support.errors import InputError

# Time grows as N⁴ and memory as N³: at this size a draw takes about two minutes and 800 MB.
MAX_CERTIFIED_TONES = 128
# Under `independent`, the SINRs make K·N matrices of order min(K, N + 1). This many entries
# admit 64 tags at 16 tones, and add about 100 MB.
MAX_SINR_ENTRIES = 300_000


def require_certifiable(n_tags: int, n_tones: int, interference: str) -> None:
    """Refuse a size whose bound would take too much time or memory."""
    if n_tones > MAX_CERTIFIED_TONES:
        raise InputError(
            f"n_tones is {n_tones}, but a bound can be certified for at most "
            f"{MAX_CERTIFIED_TONES} tones. Use fewer tones, or certify=false."
        )
    if interference == "independent" and not _fits(n_tags, n_tones):
        most = max(count for count in range(n_tags) if _fits(count, n_tones))
        raise InputError(
            f"n_tags is {n_tags}, but with interference=independent and {n_tones} tones a bound "
            f"can be certified for at most {most} tags. Use fewer tags or tones, or certify=false."
        )


def _fits(n_tags: int, n_tones: int) -> bool:
    return n_tags * n_tones * min(n_tags, n_tones + 1) ** 2 <= MAX_SINR_ENTRIES
