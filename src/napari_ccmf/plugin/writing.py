"""Tell the events of our own changes from those of the user's."""

from collections.abc import Iterator
from contextlib import contextmanager


class MarksItsWrites:
    """Handlers pass over the events that come while `is_writing` holds."""

    is_writing = False

    @contextmanager
    def writing(self) -> Iterator[None]:
        before, self.is_writing = self.is_writing, True
        try:
            yield
        finally:
            self.is_writing = before
