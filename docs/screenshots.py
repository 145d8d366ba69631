"""Walk through the tutorial in a real window, and save its pictures and the README's animation.

Run `PYTHONPATH=tests xvfb-run -s "-screen 0 1440x900x24" python docs/screenshots.py`.
"""

import os
import tempfile
from pathlib import Path

import napari
from PIL import Image
from user import PersonAtWindow

from napari_ccmf.plugin.demo import open_demo

IMAGES = Path(__file__).with_name("images")


def picture(user):
    user.wait(0.4)
    return Image.fromarray(user.viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")


def new_viewer():
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    return viewer


def sit_down(viewer, widget):
    user = PersonAtWindow(viewer, widget)
    user.wait(1)
    viewer.reset_view()
    return user


def save_film(film, name):
    canvas_and_widget = (330, 20, *film[0].size)
    frames = [frame.crop(canvas_and_widget) for frame in film]
    palette = frames[-1].quantize()  # one for all, so that only the changes are stored
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    timing = {"duration": [900, *[700] * (len(rest) - 1), 2000], "loop": 0}
    first.save(IMAGES / name, save_all=True, append_images=rest, **timing)


def coins():
    viewer = new_viewer()
    _, seeds = viewer.open_sample("napari-ccmf", "coins")
    viewer.layers.remove(seeds)
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    user = sit_down(viewer, widget)
    film = [picture(user)]
    for place in [(186, 347), (125, 270), (195, 212)]:
        user.click(place)
        film.append(picture(user))
    user.name(user.labels[186, 347], "large coin")
    user.key("accept")
    film.append(picture(user))
    film[-1].save(IMAGES / "tutorial-clicks.png")
    for place in [(52, 155), (260, 172)]:
        user.click(place)
        film.append(picture(user))
    save_film(film, "first-click.gif")
    viewer.close()


def phantom():
    viewer = new_viewer()
    user = sit_down(viewer, open_demo(viewer))
    picture(user).save(IMAGES / "phantom-2d.png")
    for layer in viewer.layers:
        layer.visible = layer.name.endswith("surface")
    viewer.dims.ndisplay = 3
    viewer.scene.camera.set_view_direction((0.2, 1, 0.15), (-1, 0, 0))
    viewer.scene.camera.zoom *= 1.2
    picture(user).save(IMAGES / "phantom-3d.png")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # for autosave
        coins()
        phantom()
