"""What a session's objects are called: by the user, by the seeds' file, or by named prompts."""

from collections.abc import Callable

from napari.layers import Labels

from ..io.segments import Segment, background_among
from .layers.names import NAMES, given_labels, label_named, names_in
from .notices import warn
from .sources import SourceLayers


class Naming:
    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        """The layers that we made share this dict, so that a file saved from one has its names."""
        self.by_name: dict[str, int] = {}
        """The label of each name that a point or a box has had."""
        self._from_seeds: dict[int, str] = {}
        self._usual_background: int | None = None

    def follow_image(self, labels: Labels | None) -> None:
        """The last image's layers keep their names, and this one's get theirs back."""
        self.names = dict(self.names) if labels is None else labels.metadata.get(NAMES, {})

    def follow_seeds(self, seeds: Labels, background: int) -> int:
        """Take the seeds' names in place of the last seeds', and return the background's label."""
        is_ours = seeds.metadata.get(NAMES) is self.names
        named = {} if is_ours else names_in(seeds.features, seeds.metadata)
        if named != self._from_seeds:
            typed = {k: name for k, name in self.names.items() if self._from_seeds.get(k) != name}
            self.names, self._from_seeds = typed | named, named
        if is_ours:
            seeds.metadata[NAMES] = self.names
        usual = background if self._usual_background is None else self._usual_background
        if not (in_file := names_in(seeds.features, {})):
            self._usual_background = None
            return usual
        notes, self._usual_background = list[str](), usual
        segments = {label: Segment(name) for label, name in in_file.items()}
        background = background_among(segments, f"'{seeds.name}'", notes)
        for note in notes:
            warn(note)
        return background

    def number_named(
        self, sources: SourceLayers, background: int, unused: Callable[[], int]
    ) -> None:
        """Each name among the points and boxes is an object, which keeps its label from then on."""
        for name in dict.fromkeys(given_labels(sources.points) + given_labels(sources.boxes)):
            if isinstance(name, str) and (name not in self.by_name or Segment(name).is_background):
                label = self.by_name[name] = label_named(name, self.names, background) or unused()
                if label != background:
                    self.names.setdefault(label, name)
