import struct

import numpy as np
import pytest
import tifffile

from napari_kymograph import InputError, Settings, open_movie
from napari_kymograph.io.units import micrometres, seconds

PIXELS = np.random.default_rng(0).integers(0, 4000, (3, 4, 2, 12, 14)).astype(np.uint16)  # TZCYX
EVERYTHING = (slice(None),) * 3
DAY = 86_400_000  # ms


def whole(movie):
    frames = [[movie.read(t, c, EVERYTHING) for c in range(movie.count("C"))] for t in range(movie.count("T"))]
    return np.array(frames).swapaxes(1, 2)


@pytest.fixture
def opened(tmp_path):
    def write_and_open(pixels, settings=None, name="Zelle (µ).TIF", **options):
        tifffile.imwrite(tmp_path / name, pixels, **{"photometric": "minisblack", **options})
        return open_movie(tmp_path / name).arranged(settings or Settings())

    return write_and_open


def imagej(size=0.1, **header):
    return {"imagej": True, "resolution": (1 / size, 1 / size), "metadata": {"axes": "TZCYX", **header}}


@pytest.mark.parametrize(("unit", "scale"), [("micron", 1), ("um", 1), ("\\u00B5m", 1), ("\\u03BCm", 1), ("nm", 1000)])
def test_an_imagej_hyperstack(opened, unit, scale):
    movie = opened(PIXELS, **imagej(0.1 * scale, unit=unit, spacing=0.3 * scale, finterval=250, tunit="ms"))
    assert np.array_equal(whole(movie), PIXELS)
    assert (*movie.voxel, movie.frame_interval) == pytest.approx((0.3, 0.1, 0.1, 0.25))


@pytest.mark.parametrize("order", ["TZC", "TCZ", "ZTC", "ZCT", "CTZ", "CZT"])
@pytest.mark.parametrize("options", [{}, {"bigtiff": True, "compression": "lzw"}])
def test_ome_in_any_order(opened, order, options):
    header = {
        "axes": order + "YX",
        "PhysicalSizeX": 100,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeY": 0.12,
        "PhysicalSizeZ": 0.3,
    }
    movie = opened(np.einsum(f"TZCYX->{order}YX", PIXELS), ome=True, metadata=header, **options)
    assert np.array_equal(whole(movie), PIXELS)
    assert movie.voxel == pytest.approx((0.3, 0.12, 0.1))


def test_ome_timestamps_wavelength_and_exposure(opened):
    planes = {"DeltaT": [100, 600, 1900], "DeltaTUnit": ["ms"] * 3, "ExposureTime": [0.03] * 3}
    header = {"axes": "TYX", "TimeIncrement": 0, "Plane": planes, "Channel": {"EmissionWavelength": [510]}}
    movie = opened(PIXELS[:, 0, 0], ome=True, metadata=header)
    assert movie.times == pytest.approx([0, 0.5, 1.8])
    assert (movie.wavelengths, movie.exposures) == ({0: pytest.approx(0.51)}, {0: 0.03})


def test_stage_positions(tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif", ome=True) as tiff:
        for position in range(2):
            tiff.write(PIXELS + position, photometric="minisblack", metadata={"axes": "TZCYX"})
    assert "2 positions" in open_movie(tmp_path / "wells.ome.tif").notices[0]
    assert np.array_equal(whole(open_movie(tmp_path / "wells.ome.tif", 1)), PIXELS + 1)
    with pytest.raises(InputError, match="none is 2"):
        open_movie(tmp_path / "wells.ome.tif", 2)


def test_a_flat_run_of_pages(opened):
    flat = PIXELS.reshape(-1, 12, 14)
    assert np.array_equal(whole(opened(flat, Settings(slices=4, channels=2), metadata=None)), PIXELS)
    with pytest.raises(InputError, match="do not divide"):
        opened(flat, Settings(slices=5), metadata=None)


def test_unnamed_axes_are_asked_for(opened):
    with pytest.raises(InputError, match="--axes"):
        opened(PIXELS)
    assert np.array_equal(whole(opened(PIXELS, Settings(axes="tzcyx"))), PIXELS)


def test_a_folder_is_read_in_natural_order(tmp_path):
    for number, stack in zip((9, 10, 11), PIXELS, strict=True):
        tifffile.imwrite(tmp_path / f"t{number}.tif", stack, **imagej(axes="ZCYX", unit="um"))
    assert np.array_equal(whole(open_movie(tmp_path).arranged(Settings())), PIXELS)
    tifffile.imwrite(tmp_path / "t12.tif", PIXELS[0, 0, 0])
    with pytest.raises(InputError, match=r"t12\.tif"):
        open_movie(tmp_path)


def test_rgb_has_channels_to_choose_from(opened):
    rgb = np.moveaxis(PIXELS[:, :3, 0], 1, -1).astype(np.uint8)
    movie = opened(rgb, photometric="rgb", imagej=True, metadata={"axes": "TYXS"})
    assert movie.colours[1] == "#00ff00"
    assert np.array_equal(movie.read(2, 1, EVERYTHING)[0], rgb[2, ..., 1])


@pytest.mark.parametrize(
    "pixels", [PIXELS.astype(np.int16) - 2000, np.where(PIXELS > 100, PIXELS, np.nan).astype("f4")]
)
def test_signed_and_float_pixels_in_either_byte_order(opened, pixels):
    assert np.array_equal(whole(opened(pixels, byteorder=">", metadata={"axes": "TZCYX"})), pixels, equal_nan=True)


def test_traps_in_the_calibration(opened):
    plane = PIXELS[:, 0, 0]
    assert opened(plane, resolution=(72, 72), resolutionunit="inch", metadata=None).pixel_size is None
    typed = opened(plane, **imagej(0.16, axes="TYX", unit="pixel", finterval=0, spacing=7))
    assert (typed.voxel, typed.times) == (pytest.approx((1, 0.16, 0.16)), None)
    assert "taken as µm" in typed.notices[0]
    assert opened(plane, **imagej(1, axes="TYX", unit="pixel")).pixel_size is None


@pytest.mark.parametrize(
    ("distance", "stamps", "times"),
    [
        (0, (1000, 1500, 2250), (0, 0.5, 1.25)),
        (0, (86_399_500, 86_400_000, 86_400_750), (0, 0.5, 1.25)),
        (0, (1000, 1000, 2000), (0, 0.5, 1)),
        (-3, (1000, 1500, 2250), None),
    ],
)
def test_a_metamorph_stack(tmp_path, distance, stamps, times):
    """One directory, whose UIC2 tag lists the planes that follow the first."""
    planes, start = PIXELS[:, 0, 0], 8
    uic2 = b"".join(struct.pack("<6i", distance, 10, 2_460_000 + ms // DAY, ms % DAY, 2_460_000, 0) for ms in stamps)
    extra = start + planes.nbytes
    values = struct.pack("<4I", 13, 100, 13, 100) + struct.pack("<I", 3) + b"um\0\0"
    uic1 = struct.pack("<8I", 3, 1, 4, extra, 5, extra + 8, 6, extra + 16)
    tags = [(256, 3, 1, 14), (257, 3, 1, 12), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1), (273, 4, 1, start)]
    tags += [(278, 3, 1, 12), (279, 4, 1, planes[0].nbytes), (33628, 4, 4, extra + 24), (33629, 5, 3, extra + 56)]
    body = planes.tobytes() + values + uic1 + uic2
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    (tmp_path / "cell.stk").write_bytes(b"II*\0" + struct.pack("<I", start + len(body)) + body + directory)
    movie = open_movie(tmp_path / "cell.stk").arranged(Settings())
    assert np.array_equal(whole(movie).squeeze(), planes)
    assert movie.voxel == pytest.approx((0.3 if distance else 1, 0.13, 0.13))
    assert movie.times == pytest.approx(times)


def test_a_zeiss_lsm(tmp_path):
    """Each plane is followed by a thumbnail, and the first carries the CZ_LSMINFO record."""
    pixels, info = PIXELS[:, :, [0, 1, 0]], np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    values = {
        "MagicNumber": 0x0400494C,
        "StructureSize": info.nbytes,
        "TimeIntervall": 2.5,
        "ScanType": 6,
        "DataType": 2,
    }
    values |= {f"Dimension{name}": n for name, n in zip(("Time", "Z", "Channels", "Y", "X"), pixels.shape, strict=True)}
    for name, value in (values | {"VoxelSizeX": 1e-7, "VoxelSizeY": 1e-7, "VoxelSizeZ": 4e-7}).items():
        info[name] = value
    with tifffile.TiffWriter(tmp_path / "cell.lsm") as tiff:
        for index, plane in enumerate(pixels.reshape(12, 3, 12, 14)):
            record = [(34412, "B", info.nbytes, info.tobytes(), False)] * (index == 0)
            tiff.write(plane, photometric="minisblack", planarconfig="separate", metadata=None, extratags=record)
            tiff.write(
                np.zeros((3, 4, 4), np.uint8), photometric="rgb", planarconfig="separate", subfiletype=1, metadata=None
            )
    movie = open_movie(tmp_path / "cell.lsm").arranged(Settings())
    assert np.array_equal(whole(movie), pixels)
    assert (*movie.voxel, movie.frame_interval) == pytest.approx((0.4, 0.1, 0.1, 2.5))


@pytest.mark.parametrize(
    "options", [imagej(), {"ome": True, "compression": "zlib", "metadata": {"axes": "TZCYX"}}, {"metadata": None}]
)
def test_a_file_that_was_cut_short_is_refused(tmp_path, options):
    tifffile.imwrite(tmp_path / "cut.tif", PIXELS, photometric="minisblack", **options)
    content = (tmp_path / "cut.tif").read_bytes()
    (tmp_path / "cut.tif").write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match=r"cut\.tif"):
        open_movie(tmp_path / "cut.tif")


def test_other_formats_are_explained(tmp_path):
    (tmp_path / "cell.vsi").write_bytes(b"?")
    with pytest.raises(InputError, match="another reader"):
        open_movie(tmp_path / "cell.vsi")


def test_units_in_their_spellings():
    assert [micrometres(2, unit) for unit in ("µm", "μm", "Microns", "Âµm", "nm", "pixel")] == [2, 2, 2, 2, 0.002, None]
    assert [seconds(2, unit) for unit in ("sec", "ms", "min", "frame")] == [2, 0.002, 120, None]


@pytest.mark.parametrize(("header", "step"), [({}, 1), ({"spacing": -0.3}, 0.3), ({"zunit": "nm"}, None)])
def test_imagej_s_z_step_is_what_fiji_shows(opened, header, step):
    movie = opened(PIXELS, **imagej(unit="um", **header))
    assert (movie.z_step, bool(movie.notices)) == (step, step == 1)


def test_an_ome_stack_taken_downwards(opened):
    assert opened(PIXELS, ome=True, metadata={"axes": "TZCYX", "PhysicalSizeZ": -0.4}).z_step == 0.4


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        ([0, 2, 2, 4, 7, 8], [0, 2, 3, 4, 7, 8]),
        ([5, 6, 99, 8, 9, 11], [0, 1, 2, 3, 4, 6]),
        ([1, 3, 5, 7, 0, 0], [0, 2, 4, 6, 8, 10]),
        ([0, 0, 1, 1, 2, 2], [0, 0.5, 1, 1.5, 2, 2.5]),
        ([0, 2, "NaN", 6, 8, 9], [0, 2, 4, 6, 8, 9]),
        ([5, 4, 3, 2, 1, 0], [0, 10, 20, 30, 40, 50]),
    ],
)
def test_a_faulty_timestamp_costs_only_itself(opened, stamps, times):
    header = {"axes": "TYX", "TimeIncrement": 10, "Plane": {"DeltaT": stamps}}
    movie = opened(PIXELS.reshape(-1, 12, 14)[:6], ome=True, metadata=header)
    assert movie.times == pytest.approx(times)
    assert "timestamps" in movie.notices[0]


@pytest.mark.parametrize("cuts", [[8, 16], [10, 21], [10, 23]])
@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "zlib"}, {"metadata": {"axes": "TYX"}}, {"imagej": True, "metadata": {"axes": "TYX"}}],
)
def test_a_movie_saved_in_pieces_is_whole(tmp_path, cuts, options):
    frames = PIXELS.reshape(-1, 12, 14)
    for piece in np.split(frames, cuts):
        tifffile.imwrite(tmp_path / "run.tif", piece, append="force", photometric="minisblack", **options)
    movie = open_movie(tmp_path / "run.tif").arranged(Settings(axes="TYX"))
    assert np.array_equal(whole(movie).squeeze(), frames)
    assert movie.notices


def test_frames_appended_three_at_a_time_are_not_colours(tmp_path):
    for piece in PIXELS[:, :, 0].reshape(4, 3, 12, 14):
        tifffile.imwrite(tmp_path / "a.tif", piece, append=True, photometric="rgb", planarconfig="separate")
    assert np.array_equal(open_movie(tmp_path / "a.tif").pixels, PIXELS[:, :, 0].reshape(12, 12, 14))


def test_appended_stacks_are_time_points_and_each_can_be_chosen(tmp_path):
    for stack in PIXELS:
        tifffile.imwrite(tmp_path / "a.tif", stack, append=True, photometric="minisblack", metadata={"axes": "ZCYX"})
    assert np.array_equal(whole(open_movie(tmp_path / "a.tif")), PIXELS)
    assert np.array_equal(whole(open_movie(tmp_path / "a.tif", 2)), PIXELS[2:])


def test_each_image_of_a_file_has_its_own_resolution(tmp_path):
    for size, pixels in ((0.1, PIXELS[0, 0]), (0.4, PIXELS[0, 0, :, :6])):
        tifffile.imwrite(tmp_path / "a.tif", pixels, append=True, resolution=(1e4 / size,) * 2, resolutionunit=3)
    assert open_movie(tmp_path / "a.tif", 1).pixel_size == pytest.approx(0.4)


def test_three_frames_stored_as_colours(opened):
    frames, as_rgb = PIXELS[:, 0, 0], {"photometric": "rgb", "planarconfig": "separate"}
    assert np.array_equal(whole(opened(frames, **as_rgb).with_planes_as_time()).squeeze(), frames)
    assert opened(frames, Settings(axes="CYX"), **as_rgb).count("C") == 3
    with pytest.raises(InputError, match=r"frames.*colours.*--axes"):
        opened(frames.astype(np.uint8), **as_rgb)
    assert "YXT" in opened(np.moveaxis(frames, 0, -1), photometric="rgb").notices[0]
