from importlib.resources import files

import numpy as np
import zarr

from napari_kymograph.io.movies import formats
from napari_kymograph.plugin.contributions import get_movie_reader


def test_a_dropped_file_offers_its_series_and_channels_by_name(user, tmp_path):
    root = zarr.open_group(path := tmp_path / "cells.zarr", mode="w", attributes={"bioformats2raw.layout": 3})
    axes = [{"name": "t"}, {"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "yx")]
    level = {"path": "0", "coordinateTransformations": [{"scale": [1, 1, 0.1, 0.1]}]}
    pixels = np.random.default_rng(0).integers(1, 99, (3, 2, 16, 16), np.uint8)
    for number, dye in enumerate(("GFP", "YFP")):
        channels = {"channels": [{"label": dye}, {}]}
        about = {"multiscales": [{"axes": axes, "datasets": [level]}], "omero": channels}
        root.create_group(str(number), attributes=about).create_array("0", data=pixels + number)
    user.viewer.open(path, plugin="napari-kymograph")
    user.wait()
    series, channel = user.main.movie.series, user.main.form.editors["channel"]
    assert (series.count(), channel.currentText()) == (2, "0: GFP")
    assert [name.partition(": ")[2] for name in user.listed] == ["GFP", "channel 1"]
    series.setCurrentIndex(1)
    series.activated.emit(1)
    user.wait()
    assert np.array_equal(user.session.movie_layers.chosen.layer.data, pixels[:, 0] + 1)
    assert (user.settings.parsed().position, series.value, channel.currentText()) == (1, 1, "0: YFP")


def test_every_format_can_be_dropped(tmp_path):
    manifest = (files("napari_kymograph") / "napari.yaml").read_text(encoding="utf-8")
    assert all(f'"*{suffix}"' in manifest for suffix in formats.SUFFIXES)
    assert get_movie_reader(str(tmp_path)) is None
