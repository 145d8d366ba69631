"""The widget's controls and their layout. They know nothing of what they do."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from magicgui import widgets
from napari.layers import Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QStyledItemDelegate
from superqt import QCollapsible

from ...core.settings import Setting
from ...model.priors import PRIORS
from ...segmentation.settings import BACKGROUND_LABEL, EDGE_STRENGTH, LEVEL, PRIOR, SMOOTHNESS
from ..settings import SCOPE, SCOPES
from ..sources import ROLES
from .plot import BoundsPlot

SHORTCUTS = {
    "object": "Shift-O",
    "background": "Shift-B",
    "new_object": "Shift-N",
    "where_next": "Shift-W",
}
_AXES = [("None", None), *((f"Along axis {axis}", axis) for axis in range(5))]
_TABLE_HEIGHT = 130
_FINEST, _LARGEST = 0.01, {float: 9999.0, int: 2**31 - 1}


class Controls:
    """`sources` and `settings` are keyed like `SourceLayers` and `SessionSettings`."""

    def __init__(self, choices: Callable[[type[Layer]], list[tuple[str, Layer]]]) -> None:
        def layer(kind: type[Layer], label: str, tooltip: str, none: str | None = "None") -> Any:
            empty = [] if none is None else [(none, None)]
            box = widgets.ComboBox(
                label=label, tooltip=tooltip, choices=lambda _: empty + choices(kind)
            )
            box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            return box

        self.sources: dict[str, Any] = {
            name: layer(role.kind, role.title, role.meaning, "None" if role.is_optional else None)
            for name, role in ROLES.items()
            if name != "channels"
        }
        more = ROLES["channels"]
        self.sources["channels"] = widgets.Select(
            label=more.title, tooltip=more.meaning, choices=lambda _: choices(more.kind)
        )
        self.sources["channels"].max_height = 60
        self.settings: dict[str, Any] = {
            "smoothness": _ranged(widgets.FloatSpinBox, "Smoothness", SMOOTHNESS, 0.1),
            "edge_strength": _ranged(widgets.FloatSpinBox, "Edge strength", EDGE_STRENGTH, 0.1),
            "background": _ranged(widgets.SpinBox, "Background label", BACKGROUND_LABEL, 1),
            "level": _ranged(widgets.FloatSlider, "Level of ν", LEVEL, 0.01),
            "scope": _choice("Solve", SCOPE, SCOPES.values()),
            "prior": _choice("Prior", PRIOR, (prior.title for prior in PRIORS.values())),
            "complete_slices": widgets.ComboBox(
                label="Complete slices",
                choices=_AXES,
                tooltip="Fill between slices: along this axis, a slice that holds paint is painted "
                "in full, and the rest of it is background.",
            ),
            "first_axis_is_time": widgets.CheckBox(
                text="First axis is time",
                tooltip="Treat a layer of three axes as a series of 2D frames.",
            ),
            "show_interior": widgets.CheckBox(
                text="Show λ, g and the flow",
                tooltip="At the next Segment, add layers for the cut, the metric and the flow.",
            ),
        }
        self.spacing = widgets.LineEdit(
            label="Spacing",
            tooltip="A voxel's size on each axis. Type over it, or clear it to use the layer's.",
        )
        self.intensity_range = widgets.LineEdit(
            label="Intensities",
            tooltip="Objects may lie only on intensities in this range, such as -50 250.",
        )
        self.intensity_range.native.setPlaceholderText("lowest highest")
        self.means = widgets.LineEdit(
            label="Mean values",
            tooltip="The object's value in each channel, then the background's. With these no "
            "seeds are needed; without, the seeds' means count.",
        )
        self.means.native.setPlaceholderText("object background")
        self.live = widgets.CheckBox(
            text="Live preview", tooltip="Update the labels after each stroke or setting."
        )
        self.to_refine = layer(Labels, "Refine", "A segmentation to improve.")
        self.margin = widgets.SpinBox(
            label="Margin",
            value=3,
            min=1,
            max=100,
            tooltip="How many voxels a refined boundary may move.",
        )
        self.target = layer(
            Labels, "Accept into", "Your own Labels layer for finished objects.", "A new layer"
        )
        self.buttons = {
            name: widgets.PushButton(
                text=text,
                tooltip=f"{tooltip} ({SHORTCUTS[name]})" if name in SHORTCUTS else tooltip,
            )
            for name, text, tooltip in _BUTTONS
        }
        # A range of zero makes a busy bar: how many stages a run needs is not known in advance.
        self.progress = widgets.ProgressBar(min=0, max=0, tooltip="A run is under way.")
        self.plot, self.message, self.table = BoundsPlot(), _message(), _table()
        self.sections: dict[str, QCollapsible] = {}
        self._bodies: list[widgets.Container] = []  # Qt holds only their native halves

    def lay_out(self, root: widgets.Container) -> None:
        s, o, b = self.sources, self.settings, self.buttons
        root.extend([_form(s["image"], s["seeds"], self.spacing)])
        root.extend(
            [_row(b["new_seeds"], b["new_object"], b["boxes"]), _row(b["object"], b["background"])]
        )
        root.extend([_form(o["smoothness"], o["edge_strength"]), _row(self.live, b["where_next"])])
        root.extend([_row(b["run"], b["cancel"]), self.progress, self.message])
        more_seeds = s["boxes"], o["complete_slices"], o["background"], s["background_seeds"]
        region = o["scope"], s["mask"], s["box"], self.intensity_range, s["channels"]
        layout = root.native.layout()
        for title, *parts in (
            ("Objects", self.table, _form(self.target), _row(b["accept"], b["save_table"])),
            (
                "More seeds",
                _form(*more_seeds, s["points"], self.to_refine, self.margin),
                b["refine"],
            ),
            ("Region and channels", _form(*region), o["first_axis_is_time"]),
            ("Prior and level", _form(o["prior"], self.means, s["probability"], o["level"])),
            ("Save and inspect", _row(b["save"], b["load"]), b["copy"], o["show_interior"]),
        ):
            body = _tight(widgets.Container(widgets=parts, labels=False))
            self.sections[title] = section = QCollapsible(title)
            section.setDuration(0)  # without a GPU, each frame of an animation redraws the canvas
            section.addWidget(body.native)
            for inner in filter(None, (section.layout(), section.content().layout())):
                inner.setContentsMargins(0, 0, 0, 0)
            section.toggled.connect(partial(self._close_others, section))
            self._bodies.append(body)
            layout.addWidget(section)
        layout.setSpacing(3)
        layout.addStretch()
        layout.insertWidget(layout.indexOf(self.message.native) + 1, self.plot)

    def reset_choices(self) -> None:
        for chooser in (*self.sources.values(), self.to_refine, self.target):
            chooser.reset_choices()

    def _close_others(self, section: QCollapsible, is_open: bool) -> None:
        """One section is open at most, so that the widget fits a laptop's screen."""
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
    ("save_table", "Save CSV…", "Save the table of measurements."),
    ("refine", "Make seeds from it", "Its eroded inside and outside become a new seeds layer."),
    ("save", "Save session…", "Save the seeds, names and settings to one file."),
    ("load", "Open session…", "Carry on from a saved file. Open its image first."),
    ("copy", "Copy as Python", "Copy a script for napari's console that repeats the last run."),
]


def _ranged(kind: Any, label: str, setting: Setting[Any], step: float) -> Any:
    """With the setting's range, as far as Qt and two decimals allow."""
    low = setting.low + _FINEST * (not setting.includes_low)
    high = min(setting.high - _FINEST, _LARGEST[type(step)])
    limits = {"min": type(step)(low), "max": type(step)(high), "step": step}
    return kind(label=label, tooltip=setting.meaning, value=setting.default, **limits)


def _choice(label: str, setting: Setting[str], titles: Iterable[str]) -> widgets.ComboBox:
    choices = list(zip(titles, setting.choices, strict=True))
    return widgets.ComboBox(
        label=label, tooltip=setting.meaning, choices=choices, value=setting.default
    )


def _message() -> widgets.Label:
    message = widgets.Label(tooltip="What to do next, or how the run ended.")
    message.native.setWordWrap(True)
    message.native.setTextFormat(Qt.TextFormat.PlainText)
    message.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return message


def _table() -> widgets.Table:
    table = widgets.Table(
        tooltip="Double-click a name to change it. Select rows to accept only those."
    )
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
