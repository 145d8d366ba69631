"""The widget's controls and their layout. They know nothing of what they do."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from napari.layers import Image, Labels, Layer, Points, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QStyledItemDelegate

from ..settings import SessionSettings
from .plot import BoundsPlot

SHORTCUTS = {
    "object": "Shift-O",
    "background": "Shift-B",
    "new_object": "Shift-N",
    "where_next": "Shift-W",
}
_SCOPES = [
    ("This image or frame", "frame"),
    ("This slice only", "slice"),
    ("All frames", "all frames"),
]
_PRIORS = [
    ("Learned", "learned"),
    ("Distance through the image", "geodesic"),
    ("Mean values", "appearance"),
    ("None: edges only", "none"),
]
_AXES = [("None", None), *((f"Along axis {axis}", axis) for axis in range(5))]
_TABLE_HEIGHT = 130

Choices = Callable[[type[Layer]], list[tuple[str, Layer]]]


class Controls:
    """`sources` and `settings` are keyed like `SourceLayers` and `SessionSettings`."""

    def __init__(self, choices: Choices) -> None:
        def layer(kind: type[Layer], label: str, tooltip: str, none: str | None = "None") -> Any:
            empty = [] if none is None else [(none, None)]
            box = widgets.ComboBox(
                label=label, tooltip=tooltip, choices=lambda _: empty + choices(kind)
            )
            box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            return box

        self.sources: dict[str, Any] = {
            "image": layer(Image, "Image", "The image to segment.", None),
            "seeds": layer(
                Labels,
                "Seeds",
                "Clicks or strokes in each object, and in the background if need be.",
                None,
            ),
            "boxes": layer(
                Shapes,
                "Boxes",
                "Each shape is a box round a new object, or the one in its feature 'label'.",
            ),
            "channels": widgets.Select(
                label="More channels",
                choices=lambda _: choices(Image),
                tooltip="Other layers of the same scene. Ctrl-click to choose or drop one.",
            ),
            "background_seeds": layer(
                Labels,
                "Background",
                "Everything painted here is background, and every label of the seeds an object.",
            ),
            "points": layer(
                Points,
                "Points",
                "Each point seeds an object of its own, or the one in its feature 'label'.",
            ),
            "mask": layer(Labels, "Mask", "Objects may lie only where this layer is painted."),
            "box": layer(
                Shapes, "Region", "Objects may lie only within the bounding box of these shapes."
            ),
            "probability": layer(
                Image, "Probability", "Another tool's map of the object, to serve as the prior."
            ),
        }
        self.sources["channels"].max_height = 60
        defaults = SessionSettings()
        self.settings: dict[str, Any] = {
            "smoothness": _factor(
                "Smoothness", defaults.smoothness, "Higher values give rounder surfaces."
            ),
            "edge_strength": _factor(
                "Edge strength", defaults.edge_strength, "Higher values follow fainter edges."
            ),
            "background": widgets.SpinBox(
                label="Background label",
                value=defaults.background,
                min=1,
                max=2**31 - 1,
                tooltip="The label of the background strokes. Every other label is an object.",
            ),
            "scope": widgets.ComboBox(
                label="Solve", choices=_SCOPES, tooltip="How much of the layer a run takes."
            ),
            "complete_slices": widgets.ComboBox(
                label="Complete slices",
                choices=_AXES,
                tooltip="Fill between slices: along this axis, a slice that holds paint is painted "
                "in full, and the rest of it is background.",
            ),
            "prior": widgets.ComboBox(
                label="Prior",
                choices=_PRIORS,
                tooltip="What draws the surface away from the seeds.",
            ),
            "level": widgets.FloatSlider(
                label="Level of ν",
                value=defaults.level,
                min=0.05,
                max=0.95,
                step=0.01,
                tooltip="Lower values give larger objects. This needs no new solve.",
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
        self._folds: dict[str, tuple[widgets.PushButton, widgets.Container]] = {}

    def lay_out(self, root: widgets.Container) -> None:
        s, o, b = self.sources, self.settings, self.buttons
        root.extend([_form(s["image"], s["seeds"], self.spacing)])
        root.extend(
            [_row(b["new_seeds"], b["new_object"], b["boxes"]), _row(b["object"], b["background"])]
        )
        root.extend([_form(o["smoothness"], o["edge_strength"]), _row(self.live, b["where_next"])])
        root.extend([_row(b["run"], b["cancel"]), self.progress, self.message])
        more_seeds = (
            s["boxes"],
            o["complete_slices"],
            o["background"],
            s["background_seeds"],
            s["points"],
        )
        region = o["scope"], s["mask"], s["box"], self.intensity_range, s["channels"]
        for title, *parts in (
            ("Objects", self.table, _form(self.target), _row(b["accept"], b["save_table"])),
            ("More seeds", _form(*more_seeds, self.to_refine, self.margin), b["refine"]),
            ("Region and channels", _form(*region), o["first_axis_is_time"]),
            ("Prior and level", _form(o["prior"], self.means, s["probability"], o["level"])),
            ("Save and inspect", _row(b["save"], b["load"]), b["copy"], o["show_interior"]),
        ):
            root.extend(self._fold(title, *parts))
        layout = root.native.layout()
        layout.setSpacing(3)
        layout.addStretch()
        layout.insertWidget(layout.indexOf(self.message.native) + 1, self.plot)

    def grey_out_unused(self) -> None:
        prior = self.settings["prior"]
        prior.enabled = self.sources["probability"].value is None
        self.means.enabled = prior.enabled and prior.value == "appearance"

    def unfold(self, title: str | None) -> None:
        """One section is open at most, so that the widget fits a laptop's screen."""
        for name, (header, body) in self._folds.items():
            body.visible = name == title
            header.text = f"{'▾' if name == title else '▸'} {name}"

    def _fold(self, title: str, *parts: Any) -> tuple[widgets.PushButton, widgets.Container]:
        header = widgets.PushButton(text=f"▸ {title}", tooltip=f"Show or hide: {title.lower()}.")
        header.native.setStyleSheet("text-align: left; background: transparent")
        body = _tight(widgets.Container(widgets=parts, labels=False))
        body.visible = False
        header.clicked.connect(lambda: self.unfold(title if body.native.isHidden() else None))
        self._folds[title] = header, body
        return header, body


_BUTTONS = [
    (
        "new_seeds",
        "New seeds",
        "Add an empty seeds layer that matches the image, and take the brush.",
    ),
    ("new_object", "New object", "Paint with a label that no object has yet."),
    ("boxes", "Boxes", "Draw a box round each object. A second on another slice gives depth."),
    ("object", "Object", "Paint the current object."),
    ("background", "Background", "Paint the background."),
    ("where_next", "Where next?", "Go to where the result is least sure."),
    ("run", "Segment", "Solve at full accuracy."),
    ("cancel", "Cancel", "Stop, and keep the last result."),
    (
        "accept",
        "Accept",
        "Copy the selected objects, or all, into your layer and clear their seeds.",
    ),
    ("save_table", "Save CSV…", "Save the table of measurements."),
    ("refine", "Make seeds from it", "Its eroded inside and outside become a new seeds layer."),
    ("save", "Save session…", "Save the seeds, names and settings to one file."),
    ("load", "Open session…", "Carry on from a saved file. Open its image first."),
    ("copy", "Copy as Python", "Copy a script for napari's console that repeats the last run."),
]


def _factor(label: str, value: float, tooltip: str) -> widgets.FloatSpinBox:
    return widgets.FloatSpinBox(
        label=label, value=value, min=0.1, max=10.0, step=0.1, tooltip=tooltip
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
