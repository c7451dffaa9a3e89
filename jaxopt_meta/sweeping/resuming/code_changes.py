"""Telling a user's edits apart from what the user's code changes by itself."""

import collections
from collections.abc import Hashable

from jaxopt_meta.backend.inspection.reading import read

# For each piece of code, the values that it has been seen to change, such as a log of its calls.
_outputs: dict[Hashable, set[str]] = collections.defaultdict(set)


class CodeChangeDetector:
    """Reads a user's code and its values before it runs, to compare them afterwards.

    Args:
        roots: The functions, classes or data to start from, by name.
    """

    def __init__(self, roots: dict[str, object]) -> None:
        self._roots = roots
        self.reading = read(roots)
        self._key = tuple(self.reading.code.values())

    @property
    def outputs(self) -> set[str]:
        """The names of the values that the code changes by itself."""
        return _outputs.get(self._key, set())

    def note_outputs(self) -> None:
        """Take all that has changed since the first reading as the code's own doing."""
        before, now = self.reading, read(self._roots)
        changes = (before.values | before.items).items() ^ (now.values | now.items).items()
        if changes:
            _outputs[self._key] |= {name for name, _ in changes}
