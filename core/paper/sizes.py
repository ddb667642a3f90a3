"""The sizes at which cvxpy's SDPs fit in memory. Nothing heavy is imported, so refusals are quick.

A solver that runs out of memory aborts the whole process, so this is checked beforehand.
"""

from tagwave.core.model.records import Options
from tagwave.core.support.errors import UnavailableError
from tagwave.core.support.memory import usable_bytes

# cvxpy indexes every pair of a parameter's entry and an entry of X: 2.1 GB at 128 tones.
CVXPY_BYTES_PER_PAIR = 8
# Clarabel factors a dense matrix of the cone's dimension. Peak memory at 32 and 48 tones gives
# this much for each of its entries.
CLARABEL_BYTES_PER_ENTRY = 54


def require_room_for_sdp(n_tones: int, options: Options) -> None:
    """Refuse a size at which SDP (24) would not fit in this machine's memory."""
    room = usable_bytes()
    if options.sdp != "cvxpy" or (needed := _sdp_bytes(n_tones, options.solver)) <= room:
        return
    most = max(n for n in range(n_tones) if _sdp_bytes(n, options.solver) <= room)
    raise UnavailableError(
        f"n_tones is {n_tones}, but sdp=cvxpy with solver={options.solver} would need "
        f"{needed / 1e9:.1f} GB of memory, and here at most {most} tones fit. Lower n_tones, or "
        "use sdp=structured."
    )


def _sdp_bytes(n_tones: int, solver: str) -> int:
    cone = n_tones * (2 * n_tones + 1) if solver == "clarabel" else 0
    return max(CVXPY_BYTES_PER_PAIR * n_tones**4, CLARABEL_BYTES_PER_ENTRY * cone**2)
