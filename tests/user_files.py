"""Lay out a user's folder."""

from pathlib import Path


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n", "utf-8")
