"""The widget's controls and their layout. They know nothing of what they do."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from magicgui import widgets
from napari.layers import Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QPalette
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QStyledItemDelegate
from superqt import QCollapsible

from ...core.settings import Setting
from ...model.priors import PRIORS
from ...segmentation.settings import BACKGROUND_LABEL, EDGE_STRENGTH, LEVEL, PRIOR, SMOOTHNESS
from ..settings import SCOPE, SCOPES
from ..sources import ROLES, Role
from .plot import BoundsPlot

SHORTCUTS = {
    "object": "Shift-O",
    "background": "Shift-B",
    "new_object": "Shift-N",
    "where_next": "Shift-W",
    "accept": "K",
}
_AXES = [("None", None), *((f"Along axis {axis}", axis) for axis in range(5))]
_TABLE_HEIGHT, _NARROWEST = 130, 240
_FOLLOW_SECONDS = 0.5
_FINEST, _LARGEST = 0.01, {float: 9999.0, int: 2**31 - 1}


class Controls:
    """`sources` and `settings` are keyed like `SourceLayers` and `SessionSettings`."""

    def __init__(self, choices: Callable[[Role], list[tuple[str, Layer]]]) -> None:
        def chooser(role: Role, none: str = "None", kind: Any = widgets.ComboBox) -> Any:
            empty = [(none, None)] if role.is_optional else []
            box = kind(choices=lambda _: empty + choices(role), label=role.title)
            box.tooltip = role.meaning
            box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            return box

        self.sources = {name: chooser(role) for name, role in ROLES.items() if name != "channels"}
        self.sources["channels"] = chooser(ROLES["channels"], kind=widgets.Select)
        self.sources["channels"].max_height = 60
        self.to_refine = chooser(Role(Labels, "Refine", "A segmentation to improve."))
        self.target = chooser(Role(Labels, "Accept into", "For finished objects."), "A new layer")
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
        }
        self.live = widgets.CheckBox(value=True, **_described("Live"))
        self.click_mode = widgets.CheckBox(**_described("Click mode"))
        self.frames = widgets.SpinBox(value=10, min=1, max=10**6, **_described("Frames"))
        self.margin = widgets.SpinBox(value=3, min=1, max=100, **_described("Margin"))
        self.spacing = widgets.LineEdit(**_described("Spacing"))
        self.intensity_range = widgets.LineEdit(**_described("Intensities"))
        self.intensity_range.native.setPlaceholderText("lowest highest")
        self.means = widgets.LineEdit(**_described("Mean values"))
        self.means.native.setPlaceholderText("object background")
        self.memory = widgets.LineEdit(**_described("Memory"))
        self.memory.native.setPlaceholderText("60 % of what is free")
        self.buttons = {name: widgets.PushButton(text=t, tooltip=tip) for name, t, tip in _BUTTONS}
        for name, key in SHORTCUTS.items():
            self.buttons[name].tooltip = f"{self.buttons[name].tooltip} ({key})"
        self.progress = widgets.ProgressBar(max=100, tooltip="Roughly how far the run has got.")
        self._followed_at = 0.0
        self.plot, self.message, self.table = BoundsPlot(), _message(), _table()
        self.notice = _message()  # for what must outlast the next message
        self.recovery = _row(self.buttons["restore"], self.buttons["discard"])
        self.recovery.tooltip = "napari did not close properly while this image was open."
        self.sections: dict[str, QCollapsible] = {}
        self._bodies: list[widgets.Container] = []  # Qt holds only their native halves

    def lay_out(self, root: widgets.Container) -> None:
        s, o, b = self.sources, self.settings, self.buttons
        add = _row(b["new_seeds"], b["new_object"], b["boxes"])
        root.extend([_form(s["image"], s["seeds"], self.spacing), add])
        root.append(_row(b["object"], b["background"], self.click_mode))
        root.extend([_form(o["smoothness"], o["edge_strength"]), _row(self.live, b["where_next"])])
        root.extend([_row(b["run"], b["cancel"], b["accept"]), self.progress, self.message])
        root.extend([self.notice, self.recovery])
        more = s["boxes"], o["complete_slices"], o["background"], s["background_seeds"]
        region = o["scope"], s["mask"], s["box"], self.intensity_range, s["channels"]
        layout = root.native.layout()
        for title, *parts in (
            ("Objects", self.table, _form(self.target), b["save_table"]),
            ("More seeds", _form(*more, s["points"], self.to_refine, self.margin), b["refine"]),
            ("Region and channels", _form(*region, self.memory)),
            ("Series", o["first_axis_is_time"], _form(self.frames), b["carry"]),
            ("Prior and level", _form(o["prior"], self.means, s["probability"], o["level"])),
            ("Save and inspect", _row(b["save"], b["load"]), b["copy"], o["show_interior"]),
        ):
            body = _tight(widgets.Container(widgets=parts, labels=False))
            self.sections[title] = section = _section(title, body)
            section.toggled.connect(partial(self._on_toggled, section))
            self._bodies.append(body)
            layout.addWidget(section)
        layout.setSpacing(3)
        layout.addStretch()
        layout.insertWidget(layout.indexOf(self.message.native) + 1, self.plot)

    def say(self, text: str) -> None:
        """In a short window, Qt would rather cut the text off than make room for it."""
        label, self.message.value = self.message.native, text
        label.setMinimumHeight(0)
        label.setMinimumHeight(label.heightForWidth(max(label.width(), _NARROWEST)))

    def follow(self, stage: str, share: float, bounds: list[Any], is_done: bool) -> None:
        """Seldom, since without a GPU each change redraws the window on the solver's cores."""
        if is_done or time.monotonic() > self._followed_at + _FOLLOW_SECONDS:
            self._followed_at = time.monotonic()
            if bounds and bounds != self.plot.bounds:
                self.plot.show_bounds(bounds)
            if not is_done:
                self.progress.value = round(100 * share)
                self.say(stage)

    def notify(self, text: str, offers_recovery: bool = False) -> None:
        self.notice.value, self.notice.visible = text, bool(text)
        self.recovery.visible = offers_recovery

    def reset_choices(self) -> None:
        for chooser in (*self.sources.values(), self.to_refine, self.target):
            chooser.reset_choices()

    def _on_toggled(self, section: QCollapsible, is_open: bool) -> None:
        """One section is open at most, so that the widget fits a laptop's screen."""
        section.content().setVisible(is_open)  # or Tab would go through its hidden controls
        for other in self.sections.values():
            if is_open and other is not section and other.isExpanded():
                other.collapse(animate=False)


_BUTTONS = [
    ("new_seeds", "New seeds", "Add an empty seeds layer on the image, and take the brush."),
    ("new_object", "New object", "Paint with a label that no object has yet."),
    ("boxes", "Boxes", "Draw a box round each object. A second on another slice gives depth."),
    ("object", "Object", "Paint the current object."),
    ("background", "Background", "Paint the background."),
    ("where_next", "Where next?", "Go to where the result is least sure."),
    ("run", "Segment", "Solve at full accuracy."),
    ("cancel", "Cancel", "Stop, and keep the last result."),
    ("accept", "Accept", "Copy the selected objects, or all, to your layer. Clear their seeds."),
    ("carry", "Carry on", "Follow this frame's objects through the next frames."),
    ("restore", "Restore", "Bring back the prompts that a crash left behind."),
    ("discard", "Discard", "Delete the prompts that a crash left behind."),
    ("save_table", "Save CSV…", "Save the table of measurements."),
    ("refine", "Make seeds from it", "Its eroded inside and outside become a new seeds layer."),
    ("save", "Save session…", "Save the seeds, names and settings to one file."),
    ("load", "Open session…", "Carry on from a saved file. Open its image first."),
    ("copy", "Copy as Python", "Copy a script for napari's console that repeats the last run."),
]
_TOOLTIPS = {
    "Complete slices": "Along this axis, all that is unpainted on a painted slice is background.",
    "First axis is time": "Treat a layer of three axes as a series of 2D frames.",
    "Show λ, g and the flow": "At the next Segment, add layers for the cut, metric and flow.",
    "Live": "Sketch the slice after each change, and give the result when you pause.",
    "Click mode": "Each click is a new object. Shift-click adds to the last one, or takes from it.",
    "Frames": "How many of the next frames to carry the objects to.",
    "Margin": "How many voxels a refined boundary may move.",
    "Spacing": "A voxel's size on each axis. Type over it, or clear it to use the layer's.",
    "Intensities": "Objects may lie only on intensities in this range, such as -50 250.",
    "Memory": "The most that a run may take, such as 2GB.",
    "Mean values": "The object's value in each channel, then the background's. They replace seeds.",
}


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


def _table() -> widgets.Table:
    table = widgets.Table(tooltip="Double-click a name to edit it. Select rows to accept.")
    table.native.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    table.native.verticalHeader().hide()
    table.native.setItemDelegate(QStyledItemDelegate(table.native))  # magicgui's pads with zeros
    table.native.setFixedHeight(_TABLE_HEIGHT)
    return table


def _tight(container: widgets.Container) -> widgets.Container:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    return container


def _form(*parts: Any) -> widgets.Container:
    return _tight(widgets.Container(widgets=parts))


def _row(*parts: Any) -> widgets.Container:
    return _tight(widgets.Container(widgets=parts, layout="horizontal", labels=False))


def _section(title: str, body: widgets.Container) -> QCollapsible:
    section: Any = QCollapsible(title)
    section.toggleButton().setPalette(QPalette(QColor("#333")))  # which has light arrows
    section.setCollapsedIcon("▶")
    section.setExpandedIcon("▼")
    section.setDuration(0)  # without a GPU, each frame of an animation redraws the canvas
    section.addWidget(body.native)
    section.content().hide()
    for part in (section, section.content()):
        part.layout().setContentsMargins(0, 0, 0, 0)
    return section
