"""The widget's controls and their layout. They know nothing of what they do."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from magicgui import widgets
from napari.layers import Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QPalette
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget
from superqt import QCollapsible, QDoubleRangeSlider

from ...core.settings import Setting
from ...document.settings import SCOPE, SCOPES
from ...model.priors import PRIORS
from ...model.similar.drafts import LEAST_SCORE
from ...segmentation.settings import (
    BACKGROUND_LABEL,
    EDGE_STRENGTH,
    HIGHEST_SCORE,
    LEVEL,
    LOWEST_SCORE,
    PRIOR,
    SMOOTHNESS,
)
from ..ct import CT_WINDOWS
from ..editing.listing import MEAN
from ..sources import ROLES, START, Role
from .object_list import ObjectList
from .plot import BoundsPlot

TOOLS = "click", "object", "background", "lasso", "boxes", "split", "scissors"
SHORTCUTS = {
    "click": "Shift-C",
    "object": "Shift-O",
    "background": "Shift-B",
    "lasso": "Shift-D",
    "split": "Shift-X",
    "scissors": "Shift-S",
    "new_object": "Shift-N",
    "smaller": ",",
    "larger": ".",
    "keep_slice": "Shift-K",
    "where_next": "Shift-W",
    "find_similar": "Shift-F",
    "merge": "Shift-M",
    "delete": "Shift-Delete",
    "accept": "K",
    "undo": "Control-Z",
    "redo": "Control-Shift-Z",
    "finish": "Shift-Enter",
}
_AXES = [("None", None), *((f"Along axis {axis}", axis) for axis in range(5))]
_NARROWEST, _LONGEST = 240, 24  # pixels, and characters
_MESSAGE_LINES, _FOLD_HEIGHT, _COUNT_WIDTH = 3, 200, 84
_FOLLOW_SECONDS = 0.5
_FINEST, _LARGEST = 0.01, {float: 9999.0, int: 2**31 - 1}


class Controls:
    """`sources` and `settings` are keyed like `SourceLayers` and `SessionSettings`."""

    def __init__(self, choices: Callable[[Role], list[tuple[str, Layer]]]) -> None:
        def chooser(role: Role, none: str = "None", kind: Any = widgets.ComboBox) -> Any:
            empty = [(none, None)] if role.is_optional else []
            box = kind(
                choices=lambda _: empty + [(_short(name), layer) for name, layer in choices(role)],
                label=role.title,
            )
            box.tooltip = role.meaning
            if empty and kind is widgets.ComboBox:
                _announce_none(box)
            box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            return box

        self.sources = {name: chooser(role) for name, role in ROLES.items() if name != "channels"}
        self.sources["channels"] = chooser(ROLES["channels"], kind=widgets.Select)
        self.sources["channels"].max_height = 54
        self.inner = chooser(
            Role(Labels, "Inner mask", "Another tool's objects that lie in yours.")
        )
        self.target = chooser(Role(Labels, "Accept into", "A layer to copy accepted objects to."))
        self.start = chooser(START, "New labels")
        self.settings: dict[str, Any] = {
            "smoothness": _ranged(widgets.FloatSpinBox, "Smoothness", SMOOTHNESS, 0.1),
            "edge_strength": _ranged(widgets.FloatSpinBox, "Edge strength", EDGE_STRENGTH, 0.1),
            "background": _ranged(widgets.SpinBox, "Background label", BACKGROUND_LABEL, 1),
            "level": _ranged(widgets.FloatSlider, "Level of ν", LEVEL, 0.01),
            "scope": _choice("Solve", SCOPE, SCOPES.values()),
            "prior": _choice("Prior", PRIOR, (prior.title for prior in PRIORS.values())),
            "complete_slices": widgets.ComboBox(choices=_AXES, **_described("Complete slices")),
            "first_axis_is_time": widgets.CheckBox(**_described("First axis is time")),
            "show_interior": widgets.CheckBox(**_described("Show λ, g and the flow")),
            "mark_inside": widgets.CheckBox(**_described("Inside")),
        }
        _announce_none(self.settings["complete_slices"])
        self.live = widgets.CheckBox(value=True, **_described("Live"))
        self.window = widgets.ComboBox(choices=list(CT_WINDOWS), **_described("CT window"))
        self.more = widgets.Slider(
            value=_percent(LEAST_SCORE), min=_percent(HIGHEST_SCORE),
            max=_percent(LOWEST_SCORE), readout=False, **_described("Fewer or more"),
        )  # fmt: skip
        self.spacing = widgets.LineEdit(**_described("Spacing"))
        self.intensity_range = widgets.LineEdit(**_described("Intensities"))
        self.intensity_range.native.setPlaceholderText("lowest highest")
        self.range = QDoubleRangeSlider(Qt.Orientation.Horizontal)
        self.range.setToolTip("A handle at the end leaves the range open on that side.")
        self.intensity_range.max_width = _COUNT_WIDTH
        self.snap = widgets.CheckBox(**_described("Snap"))
        self.distance = widgets.LineEdit(**_described("Distance"))
        self.least_size = widgets.LineEdit(**_described("Least size"))
        self.means = widgets.LineEdit(**_described("Mean values"))
        self.means.native.setPlaceholderText("object background")
        self.memory = widgets.LineEdit(**_described("Memory"))
        self.memory.native.setPlaceholderText("60 % of what is free")
        self.buttons = {name: widgets.PushButton(text=t, tooltip=tip) for name, t, tip in _BUTTONS}
        for button in self.buttons.values():
            button.native.setAutoDefault(False)  # or Shift-Enter would press the last one again
        for name, key in SHORTCUTS.items():
            self.buttons[name].tooltip = f"{self.buttons[name].tooltip} ({key})"
        for name in (*TOOLS, "range", "planes"):
            self.buttons[name].native.setCheckable(True)
        self.limiting = _row(self.intensity_range, self.buttons["take_range"])
        self.limiting.tooltip = "The range of intensities that the tools are limited to."
        self.limiting.native.layout().insertWidget(0, self.range, 1)
        self.slicing = _row(*(self.buttons[k] for k in ("keep_slice", "not_here", "planes")))
        self.slicing.tooltip = "For a volume."
        self.tracking = _row(*(self.buttons[k] for k in ("track", "link", "cut_track", "division")))
        self.tracking.tooltip = "For a movie."
        self._followed_at, self.plot = 0.0, BoundsPlot()
        self.message, self.stage, self.gap = _message(), _message(), _message()
        self.message.native.setStyleSheet("font-weight: bold")
        lines = _MESSAGE_LINES * self.message.native.fontMetrics().lineSpacing()
        self._message_area = _scrolling(self.message.native, lines + 6)  # so that nothing moves
        for label in (self.stage, self.gap):
            label.native.setStyleSheet("font-size: 8pt")
            label.native.setWordWrap(False)
        self.gap.tooltip = "The last solve. The gap rates the solver, not the anatomy."
        self.saving = _row(self.buttons["save_labels"], self.buttons["save_table"])
        self.saving.tooltip = "A study saves these by itself."
        self.outlines = widgets.CheckBox(**_described("Outlines"))
        self.count = widgets.Label(tooltip="How many objects are listed, of those on this frame.")
        self.count.native.setFixedWidth(_COUNT_WIDTH)
        self.measure = widgets.ComboBox(choices=[MEAN], **_described("Measure"))
        self.measure.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.measure.native.view().setMinimumWidth(_NARROWEST)
        self.filter = widgets.LineEdit(**_described("Filter"))
        self.filter.max_width = _COUNT_WIDTH
        self.filter.native.setPlaceholderText("filter: > 100")
        self.busy = _row(self.gap, self.stage, self.buttons["cancel"])
        self.busy.tooltip = "What the solver is doing."
        for place in (0, 1):
            self.busy.native.layout().setStretch(place, 1)
        self.objects = ObjectList()
        self.listing = _tight(widgets.Container(labels=False, tooltip=self.objects.toolTip()))
        self.listing.native.layout().addWidget(self.objects)
        # Or napari adds a stretch below the widget, which takes the list's room.
        self.listing.native.setSizePolicy(
            QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding
        )
        self.notice = _message()  # for what must outlast the next message
        self.recovery = _row(self.buttons["restore"], self.buttons["discard"])
        self.recovery.tooltip = "This image had unsaved work when napari last closed."
        self.sections: dict[str, QCollapsible] = {}
        self._bodies: list[Any] = []  # Qt holds only their native halves

    def lay_out(self, root: widgets.Container) -> None:
        s, o, b = self.sources, self.settings, self.buttons

        def rows(*names: str) -> list[widgets.Container]:
            return [_row(*(b[name] for name in row.split())) for row in names]

        layout = root.native.layout()
        root.extend([b["start_study"], _form(s["image"], self.window)])
        root.extend(rows("click object background split", "lasso boxes scissors range"))
        root.extend([self.limiting, _row(o["mark_inside"], self.snap, self.outlines)])
        layout.addWidget(self._message_area)
        fewer, more = (widgets.Label(value=k, tooltip=self.more.tooltip) for k in ("fewer", "more"))
        parts = [
            *rows("undo redo where_next"), self.slicing, self.tracking,
            _row(b["find_similar"], fewer, self.more, more),
            _row(self.count, self.measure, self.filter), self.listing, self.notice, self.recovery,
            *rows("new_object delete set_class", "keep_largest fill_holes smooth"),
            self.saving, self.busy,
        ]  # fmt: skip
        for part in parts:  # not through magicgui, which would put them above the message
            layout.addWidget(part.native)
            part.native.setVisible(part not in (self.notice, self.recovery))
        self._bodies += parts
        prompts = s["seeds"], s["boxes"], s["points"], s["background_seeds"], o["background"]
        shape = o["smoothness"], o["edge_strength"], o["level"], o["prior"], self.means
        region = self.spacing, s["channels"], o["scope"], s["mask"], s["box"]
        sections: Any = (
            (
                "Objects", _form(self.start), *rows("smaller larger", "merge nest accept"),
                *rows("colour hide show_all"),
            ),
            (
                "Shape", _form(self.distance, self.least_size),
                *rows("grow shrink ring", "remove_small separate diameters"),
            ),
            (
                "Solver", _row(self.live, b["run"]),
                _form(*shape, s["probability"], o["complete_slices"]),
            ),
            ("Image and region", _form(*region, self.memory)),
            ("Prompts", _form(*prompts, self.inner), *rows("new_seeds pair")),
            (
                "Folder and series", *rows("open_study open_cases", "previous_image next_image"),
                o["first_axis_is_time"], *rows("delete_onward rename_onward", "save_tracks"),
            ),
            (
                "Session and inspection", *rows("save load copy"), _form(self.target),
                o["show_interior"],
            ),
        )  # fmt: skip
        folded = _tight(widgets.Container(labels=False))
        for title, *parts in sections:
            body = _tight(widgets.Container(widgets=parts, labels=False))
            self.sections[title] = section = _section(title, body.native)
            section.toggled.connect(partial(self._on_toggled, section))
            self._bodies.append(body)
            folded.native.layout().addWidget(section)
        self._bodies[-1].native.layout().addWidget(self.plot)
        self._bodies.append(folded)
        folded.native.layout().addStretch()
        self.fold = _section("More tools and settings", _scrolling(folded.native, _FOLD_HEIGHT))
        self.fold.toggled.connect(self.fold.content().setVisible)
        layout.addWidget(self.fold)
        layout.setSpacing(3)
        layout.setStretch(layout.indexOf(self.listing.native), 1)

    @property
    def least_score(self) -> float:
        return 1 - int(self.more.value) / 100

    def fold_sections(self) -> None:
        self.fold.collapse(animate=False)

    def show_tool(self, tool: str | None) -> None:
        for name in TOOLS:
            self.buttons[name].native.setChecked(name == tool)

    def follow(self, stage: str) -> None:
        """Seldom, since without a GPU each change redraws the window on the solver's cores."""
        if time.monotonic() > self._followed_at + _FOLLOW_SECONDS:
            self._followed_at, self.stage.value = time.monotonic(), stage

    def notify(self, text: str, offers_recovery: bool = False) -> None:
        self.notice.value, self.notice.visible = text, bool(text)
        self.recovery.visible = offers_recovery

    def reset_choices(self) -> None:
        for chooser in (*self.sources.values(), self.inner, self.target, self.start):
            chooser.reset_choices()

    def _on_toggled(self, section: QCollapsible, is_open: bool) -> None:
        """One section is open at most, so that the widget fits a laptop's screen."""
        section.content().setVisible(is_open)  # or Tab would go through its hidden controls
        for other in self.sections.values():
            if is_open and other is not section and other.isExpanded():
                other.collapse(animate=False)


_BUTTONS = [
    ("click", "Click", "Mark a new object, or select one. Shift-click corrects the selected one."),
    ("object", "Add", "Paint where the selected object is missing, or in a new one."),
    ("background", "Remove", "Paint background where an object has run too far."),
    ("lasso", "Lasso", "Draw round the selected object on this slice. The other slices follow."),
    ("boxes", "Box", "Draw a box round a new object. A second on another slice gives depth."),
    ("split", "Split", "Click the part of an object that should be an object of its own."),
    ("scissors", "Scissors", "Cut away what lies in a loop, through all slices or the 3D view."),
    ("range", "Range", "Limit the tools to a range of intensities, which is shown in red."),
    (
        "take_range",
        "Take",
        "Make an object of all that is red: inside the selected object, if any.",
    ),
    ("planes", "Three planes", "Show the other two planes and the surface. Right-click to aim."),
    ("not_here", "Not here", "The selected object is not on this slice."),
    ("keep_largest", "Keep largest", "Remove the selected objects' other parts, or all objects'."),
    ("fill_holes", "Fill holes", "Fill what the selected objects enclose, or all objects."),
    ("smooth", "Smooth", "Smooth the selected objects, or all. They keep their volumes."),
    ("grow", "Grow", "By the distance, and up to the neighbours."),
    ("shrink", "Shrink", "By the distance."),
    ("ring", "Ring", "Put a new object round each, as a cell round its nucleus."),
    ("remove_small", "Remove small", "Remove the parts, and the objects, below the least size."),
    ("separate", "Separate", "Make each part of an object an object of its own."),
    ("diameters", "Diameters", "Draw the longest axial diameter, and the longest across it."),
    ("smaller", "Smaller", "The next smaller object that the click could mean, such as a nucleus."),
    ("larger", "Larger", "The next larger object that the click could mean, such as a cell."),
    ("undo", "Undo", "Take back the last action: its prompts and its labels."),
    ("redo", "Redo", "Repeat the action that was taken back."),
    ("where_next", "Where next?", "Go to the slice or the place that most needs a look."),
    ("keep_slice", "Keep slice", "The selected object is right on this slice. Pin it there."),
    ("find_similar", "Find similar", "Add every object that resembles those you have marked."),
    ("start_study", "Open a study…", "Go through a folder of like images, to one table."),
    ("open_study", "Open study…", "Go through a folder of like images, to one table."),
    ("open_cases", "Open table of cases…", "Review a study that napari-ccmf batch takes."),
    ("previous_image", "Previous image", "Save this image's work, and open the one before it."),
    ("next_image", "Next image", "Save this image's work, and open the next of its folder."),
    ("finish", "Finish", "This case is right. Learn from it, and open the next."),
    ("skip", "Skip", "Leave this case out for now, and open the next."),
    ("label_rest", "Label the rest", "With the study's model. The most doubtful then come first."),
    ("classes", "Classes…", "Say once what is to be marked in every case."),
    ("set_class", "Class", "Give a class to the selected objects, or to all that are filtered."),
    ("colour", "Colour…", "Pick a colour for the selected objects."),
    ("hide", "Hide", "Hide the selected objects. They are still measured and saved."),
    ("show_all", "Show all", "Show the hidden objects again."),
    ("new_object", "New", "Select nothing, so that Add and Lasso begin a new object."),
    ("merge", "Merge", "Join the selected objects. Ctrl-click to select several."),
    ("nest", "Nest", "Put the selected objects inside the widest, or take a single one out."),
    ("delete", "Delete", "Delete the selected objects, or else all that are filtered."),
    ("accept", "Accept", "Lock the selected objects, or all, and clear their prompts."),
    ("save_labels", "Save labels…", "Save the labels, with the image's geometry and their names."),
    ("save_table", "Save table…", "Save each object's measures as CSV."),
    ("save", "Save session…", "Save all the work, to go on with it another day."),
    ("run", "Segment", "Solve afresh the unlocked objects that prompts made."),
    ("cancel", "Cancel", "Stop, and keep the labels as they are."),
    ("new_seeds", "New seeds", "Add an empty seeds layer on the image, and take the brush."),
    ("pair", "Pair", "Add the inner mask's objects, each inside the object under most of it."),
    ("track", "Track", "Follow these objects through the movie, or link all frames' objects."),
    ("link", "Link", "Click a cell, and on a later frame Ctrl-click the same. Then press this."),
    ("cut_track", "Cut track", "The selected object is another one from this frame on."),
    ("division", "Division", "Click the mother, and later Ctrl-click both daughters."),
    (
        "delete_onward",
        "Delete from here",
        "Delete the selected object on this frame and all later.",
    ),
    ("rename_onward", "Rename from here…", "Cut the track here, and name what follows."),
    ("save_tracks", "Save tracks…", "As GEFF, or in the Cell Tracking Challenge's format."),
    ("restore", "Restore", "Bring back the work that was left unsaved."),
    ("discard", "Discard", "Delete the work that was left unsaved."),
    ("load", "Open session…", "Go on from a saved file. Open its image first."),
    ("copy", "Copy as Python", "Copy a script for napari's console that gives the same labels."),
]
_TOOLTIPS = {
    "Snap": "A lasso moves onto the nearest edge, so that it may be drawn loosely.",
    "Distance": "For Grow, Shrink, Ring and Smooth, in the image's unit.",
    "Least size": "For Remove small: a volume, or in 2D an area, in the image's unit.",
    "Outlines": "Show the objects' outlines, in place of their fills.",
    "Measure": "What the list shows as each object's value, and filters by.",
    "Filter": "List only the objects whose value is in a range, such as > 100 or 50 200.",
    "Complete slices": "Along this axis, all that is unpainted on a painted slice is background.",
    "First axis is time": "Treat a layer of three axes as a series of 2D frames.",
    "Show λ, g and the flow": "At the next Segment, add layers for the cut, metric and flow.",
    "Live": "Apply each prompt at once, as an edit of the labels.",
    "CT window": "The range of Hounsfield units that is shown. It changes no result.",
    "Fewer or more": "Of the found objects: left for only the surest, right for doubtful ones too.",
    "Inside": "A new object that you mark on another goes inside it, as a tumour in a liver.",
    "Spacing": "A voxel's size on each axis. Type over it, or clear it to use the layer's.",
    "Intensities": "Objects may lie only on intensities in this range, such as -50 250.",
    "Memory": "The most that a run may take, such as 2GB.",
    "Mean values": "The object's value in each channel, then the background's. They replace seeds.",
}


def _announce_none(box: Any) -> None:
    """magicgui does not emit `changed` for the first choice, whose value is None."""
    changed = box.changed
    box.native.currentIndexChanged.connect(lambda index: index == 0 and changed.emit(None))


def _percent(least_score: float) -> int:
    return round(100 * (1 - least_score))


def _short(name: str) -> str:
    """The channels of one file differ only at the end of their names."""
    return (
        name if len(name) <= _LONGEST else f"{name[: _LONGEST // 2 - 1]}…{name[-_LONGEST // 2 :]}"
    )


def _described(label: str) -> dict[str, Any]:
    return {"label": label, "tooltip": _TOOLTIPS[label]}


def _ranged(kind: Any, label: str, setting: Setting[Any], step: float) -> Any:
    """With the setting's range, as far as Qt and two decimals allow."""
    low = setting.low + _FINEST * (not setting.includes_low)
    high = min(setting.high - _FINEST, _LARGEST[type(step)])
    limits = {"min": type(step)(low), "max": type(step)(high), "step": step}
    return kind(label=label, tooltip=setting.meaning, value=setting.default, **limits)


def _choice(label: str, setting: Setting[str], titles: Iterable[str]) -> widgets.ComboBox:
    choices, value = list(zip(titles, setting.choices, strict=True)), setting.default
    return widgets.ComboBox(label=label, tooltip=setting.meaning, choices=choices, value=value)


def _message() -> widgets.Label:
    message = widgets.Label(tooltip="What to do next, or how the run ended.")
    message.native.setWordWrap(True)
    message.native.setTextFormat(Qt.TextFormat.PlainText)
    message.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return message


def _tight(container: widgets.Container) -> widgets.Container:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    return container


def _form(*parts: Any) -> widgets.Container:
    return _tight(widgets.Container(widgets=parts))


def _row(*parts: Any) -> widgets.Container:
    return _tight(widgets.Container(widgets=parts, layout="horizontal", labels=False))


def _scrolling(content: QWidget, height: int) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFixedHeight(height)
    return area


def _section(title: str, body: QWidget) -> QCollapsible:
    section: Any = QCollapsible(title)
    section.toggleButton().setPalette(QPalette(QColor("#333")))  # which has light arrows
    section.setCollapsedIcon("▶")
    section.setExpandedIcon("▼")
    section.setDuration(0)  # without a GPU, each frame of an animation redraws the canvas
    section.addWidget(body)
    section.content().hide()
    section.toggleButton().setStyleSheet("text-align: left; border: none; padding: 1px")
    for part in (section, section.content()):
        part.layout().setContentsMargins(0, 0, 0, 0)
    return section
