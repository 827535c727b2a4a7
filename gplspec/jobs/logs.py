"""A job's log: lines of `key: text`, written as things happen, and read by `gplspec run`."""

from __future__ import annotations

from pathlib import Path

from gplspec.io.source import FilePath


def add_to_log(path: FilePath, key: str, text: object) -> None:
    """Append an entry. Its later lines are indented, so that none is taken for an entry."""
    entry = f"{key}: " + "\n  ".join(str(text).splitlines())
    with Path(path).open("a", encoding="utf-8", errors="backslashreplace") as log:
        print(entry, file=log)


def read_log(path: FilePath, key: str) -> list[str]:
    """Return the text of each whole entry with a key; there are none if the job has not begun."""
    try:
        content = Path(path).read_text("utf-8", errors="replace")
    except OSError:
        return []
    *entries, _unfinished = content.replace("\n  ", " ").split("\n")
    return [entry.removeprefix(f"{key}: ") for entry in entries if entry.startswith(f"{key}: ")]
