"""Calibration from each dialect of TIFF, as keyword arguments of Movie. Timestamps are as the file has them."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...support.errors import MAX_FRAMES
from ..units import micrometres, positive, seconds

Facts = dict[str, Any]
_LARGEST_PIXEL = 30.0  # µm; anything coarser is a printing resolution (72 dpi is 353 µm, 600 dpi 42 µm)
_PRINTING_DPI = (1200, 2400)


def calibration(tiff: tifffile.TiffFile, ome: Facts, page: tifffile.TiffPage | None = None) -> Facts:
    """Where dialects overlap, the more exact one has the last word. `page` is the image's first, if not the file's."""
    facts: Facts = {}
    for present, reader in (
        (not (tiff.is_imagej or tiff.is_ome), lambda tiff: _plain(tiff.pages.first if page is None else page)),
        (tiff.is_imagej, _imagej),
        (tiff.is_stk, _metamorph),
        (tiff.is_lsm, _lsm),
        (tiff.is_ome, lambda tiff: ome),
        (tiff.is_micromanager, _micromanager),
    ):
        if present:
            facts |= {key: value for key, value in reader(tiff).items() if value is not None}
    return {key: value for key, value in facts.items() if not (isinstance(value, float) and value == 0)}


def _step(value: Any, unit: object) -> float | None:
    """A stack that was taken downwards has a negative step."""
    return micrometres(str(value).strip().removeprefix("-"), unit)


def _sizes(page: tifffile.TiffPage) -> tuple[float | None, float | None]:
    """(x, y) in the file's own unit."""
    tags = page.tags
    ratios = [tags.valueof(name) for name in ("XResolution", "YResolution")]
    x, y = (positive(ratio[1] / ratio[0]) if isinstance(ratio, tuple) and ratio[0] else None for ratio in ratios)
    return x, y


def _pixel(width: float | None, height: float | None) -> Facts:
    if not width or width > _LARGEST_PIXEL or round(25_400 / width, 3) in _PRINTING_DPI:
        return {}
    return {"pixel_size": width, "pixel_height": height or width}


def _plain(page: tifffile.TiffPage) -> Facts:
    unit = {2: "inch", 3: "cm", 4: "mm", 5: "um"}.get(int(page.resolutionunit))
    return _pixel(*(micrometres(size, unit) for size in _sizes(page)))


def _imagej(tiff: tifffile.TiffFile) -> Facts:
    header, page = tiff.imagej_metadata or {}, tiff.pages.first
    unit, (width, height) = header.get("unit", ""), _sizes(page)
    facts = _pixel(micrometres(width, unit), micrometres(height, header.get("yunit", unit)))
    if not unit or (page.resolutionunit == tifffile.RESUNIT.CENTIMETER and micrometres(1, unit) == 1):
        facts = _plain(page)  # Micro-Manager names µm in the header, but counts pixels per cm
    elif str(unit).lower() in ("pixel", "pixels") and width and 0.02 <= width < 1 and not tiff.is_ome:
        # The size was typed in Fiji and the unit left alone. No other unit gives light-microscope pixels this size.
        facts = _pixel(width, height)
        facts["notices"] = (f"{tiff.filename} gives its pixel size as {width:.4g} “{unit}”; it was taken as µm.",)
    if "pixel_size" in facts:  # beside a printing resolution, the spacing is no calibration either
        z_unit = header.get("zunit", unit)
        facts["z_step"] = _step(header.get("spacing"), z_unit)
        # ImageJ leaves out a spacing of 1, which is also that of a stack whose depth nobody calibrated.
        if "spacing" not in header and header.get("slices", 1) > 1 and micrometres(1, z_unit) == 1 and not tiff.is_ome:
            facts["z_step"] = 1.0
            shown = f"{tiff.filename} has planes 1 µm apart, which is also what Fiji shows if no depth was set."
            facts["notices"] = (f"{shown} If they are depths, check the step (--z-step).",)
    if "cf" in header:  # also how ImageJ stores signed 16-bit pixels
        calibrated = f"Fiji shows {tiff.filename} through a calibration of grey values; the stored values were used."
        facts["notices"] = (*facts.get("notices", ()), f"{calibrated} A typed bias must be a stored value too.")
    facts["frame_interval"] = seconds(header.get("finterval"), header.get("tunit", "s"))
    tables = header.get("LUTs", [])
    tables = [tables] if isinstance(tables, np.ndarray) else tables
    facts["colours"] = {i: _hex(table[:, -1]) for i, table in enumerate(tables) if table[:, -1].any()} or None
    return facts


def _hex(rgb: Any) -> str:
    return "#" + bytes(int(value) & 255 for value in rgb[:3]).hex()


def ome_calibration(root: Element, image: Element) -> Facts:
    pixels = image.find("Pixels")
    if pixels is None:
        return {}

    def length(element: Element, key: str, default_unit: str = "µm") -> float | None:
        return micrometres(element.get(key), element.get(f"{key}Unit", default_unit))

    def duration(element: Element, key: str) -> float | None:
        return seconds(element.get(key), element.get(f"{key}Unit", "s"))

    facts = _pixel(length(pixels, "PhysicalSizeX"), length(pixels, "PhysicalSizeY"))
    facts["z_step"] = _step(pixels.get("PhysicalSizeZ"), pixels.get("PhysicalSizeZUnit", "µm"))
    facts["frame_interval"] = duration(pixels, "TimeIncrement")
    channels = list(enumerate(pixels.findall("Channel")))
    emitted = {i: length(channel, "EmissionWavelength", "nm") for i, channel in channels}
    facts["wavelengths"] = {i: value for i, value in emitted.items() if value and 0.2 <= value <= 2}
    facts["channel_names"] = {i: name for i, channel in channels if (name := channel.get("Name"))} or None
    rgba = {i: int(channel.get("Color", 0)) % 2**32 >> 8 for i, channel in channels}  # a signed 32-bit RGBA
    facts["colours"] = {i: f"#{value:06x}" for i, value in rgba.items() if value} or None

    starts: dict[int, float] = {}
    exposed: dict[int, dict[int, float]] = {}  # by channel and frame
    facts["exposures"] = {}
    for plane in pixels.findall("Plane"):
        if exposure := duration(plane, "ExposureTime"):
            facts["exposures"][int(plane.get("TheC", 0))] = exposure
        if "DeltaT" in plane.attrib and (scale := seconds(1, plane.get("DeltaTUnit", "s"))):
            frame, time = int(plane.get("TheT", 0)), float(plane.attrib["DeltaT"]) * scale
            starts[frame] = min(time, starts.get(frame, time))
            own = exposed.setdefault(int(plane.get("TheC", 0)), {})
            own[frame] = min(time, own.get(frame, time))
    delays = {
        channel: float(np.median([own[frame] - starts[frame] for frame in own])) for channel, own in exposed.items()
    }
    facts["delays"] = {channel: delay for channel, delay in delays.items() if delay > 0}
    facts["timestamps"] = [starts.get(frame, np.nan) for frame in range(min(max(starts, default=-1) + 1, MAX_FRAMES))]

    objectives = root.findall("Instrument/Objective")
    if (used := image.find("ObjectiveSettings")) is not None:
        objectives = [objective for objective in objectives if objective.get("ID") == used.get("ID")]
    facts["na"] = positive(objectives[0].get("LensNA")) if len(objectives) == 1 else None
    return facts


def _micromanager(tiff: tifffile.TiffFile) -> Facts:
    """Micro-Manager writes 1 µm into the OME header when it has no calibration; its own tag then says 0."""
    own = tiff.pages.first.tags.valueof("MicroManagerMetadata") or {}
    stated = [own[key] for key in ("PixelSizeUm", "PixelSize_um") if key in own]
    return {"pixel_size": 0.0, "pixel_height": 0.0} if stated and not any(map(positive, stated)) else {}


def _metamorph(tiff: tifffile.TiffFile) -> Facts:
    header = tiff.stk_metadata or {}
    facts: Facts = {}
    if header.get("SpatialCalibration"):
        unit = header.get("CalibrationUnits", "")
        facts = _pixel(*(micrometres(header.get(f"{axis}Calibration"), unit) for axis in "XY"))
    if planes := tiff.pages.first.tags.get("UIC2tag"):
        # Read from the file: tifffile drops the distance's sign, and some versions take the ms for µs.
        tiff.filehandle.seek(planes.valueoffset)
        rows = np.frombuffer(tiff.filehandle.read(24 * planes.count), "<i4").reshape(-1, 6).astype(float)
        distance, divisor, days, milliseconds = rows.T[:4]
        facts["z_step"] = positive(abs(distance[0] / divisor[0])) if divisor[0] else None
        facts["timestamps"] = 86_400 * (days - days[0]) + (milliseconds - milliseconds[0]) / 1000
    return facts


def _lsm(tiff: tifffile.TiffFile) -> Facts:
    header = tiff.lsm_metadata or {}
    width, height, depth = (_step(header.get(f"VoxelSize{axis}"), "m") for axis in "XYZ")
    colours = (header.get("ChannelColors") or {}).get("Colors", [])
    return {
        **_pixel(width, height),
        "z_step": depth,
        "frame_interval": positive(header.get("TimeIntervall")),
        "timestamps": header.get("TimeStamps"),
        "colours": {i: _hex(colour) for i, colour in enumerate(colours) if any(colour[:3])},
    }
