"""Make numba's cache files safe to damage: whatever fails its checksum is compiled again."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.serialize import dumps


class CheckedCacheFiles:
    """Stands in for one kernel's index and data files. numba itself trusts whatever they hold."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        """The machine code, or None if there is none that is sound."""
        with suppress(Exception):  # A torn pickle raises almost anything.
            digest, payload = self._files.load(key)
            if hashlib.sha256(payload).digest() == digest:
                stored_key, code = pickle.loads(payload)
                # A new index numbers its files anew, and may find another signature's there.
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        payload = dumps((key, code))
        entry = (hashlib.sha256(payload).digest(), payload)
        # A full disk costs only the next process's time.
        with suppress(OSError):
            try:
                self._files.save(key, entry)
            except Exception:
                self.flush()
                self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()
