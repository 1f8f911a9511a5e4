"""Small files of each format, from TZCYX pixels of 0.1 × 0.2 µm, planes 0.5 µm apart, and the times 0, 2, 5, 9…"""

import struct
from io import BytesIO
from types import SimpleNamespace

import av
import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr


def _time(frame):
    return frame * (frame + 3) // 2


def czi(folder, *series, along="S", compression=0):
    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content, entries = b"", []
    for number, pixels in enumerate(series):
        for t, z, c in np.ndindex(pixels.shape[:3]):
            raw = pixels[t, z, c].tobytes()
            if compression == 5:
                raw = imagecodecs.zstd_encode(raw)
            elif compression == 6:
                raw = b"\3\1\1" + imagecodecs.zstd_encode(raw[::2] + raw[1::2])
            axes = [("X", 0, pixels.shape[4]), ("Y", 0, pixels.shape[3]), ("Z", z, 1), ("C", c, 1), ("T", t, 1)]
            entry = struct.pack("<2siqiiBB4si", b"DV", 1, 112 + len(content), 0, compression, 0, 0, b"", 6)
            for name, start, size in [*axes, (along, number, 1)]:
                entry += struct.pack("<4siifi", name.encode(), start, size, 0, size)
            tags = f"<AcquisitionTime>2020-01-01T00:00:{_time(t):02}.1234567Z</AcquisitionTime>".encode()
            head = struct.pack("<iiq", len(tags), 0, len(raw)) + entry.ljust(240, b"\0")
            content += segment(b"ZISRAWSUBBLOCK", head + tags + raw)
            entries.append(entry)
    sizes = "".join(f'<Distance Id="{a}"><Value>{n}e-7</Value></Distance>' for a, n in ("X1", "Y2", "Z5"))
    channels = '<Channel Name="GFP"><EmissionWavelength>510</EmissionWavelength></Channel><Channel Name="RFP"/>'
    xml = (
        f"<ImageDocument><Metadata><Scaling><Items>{sizes}</Items></Scaling><Information><Image><Dimensions><Channels>"
        f"{channels}</Channels></Dimensions></Image><Instrument><Objectives><Objective><LensNA>1.42</LensNA>"
        "</Objective></Objectives></Instrument></Information></Metadata></ImageDocument>"
    ).encode()
    metadata = 112 + len(content)
    content += segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    header = struct.pack("<iiii16s16siqqiq", 1, 0, 0, 0, b"", b"", 0, 112 + len(content), metadata, 0, 0)
    content += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    (path := folder / "cell.czi").write_bytes(segment(b"ZISRAWFILE", header) + content)
    return path


def lif(folder, *series, tiles=False):
    elements, blocks = "", b""
    for number, pixels in enumerate([np.stack(series)] if tiles else [pixels[None] for pixels in series]):
        axes = [(1, 5, 1e-7, "m"), (2, 4, 2e-7, "m"), (3, 2, -5e-7, "m"), (4, 1, 2, "s"), (10, 0, 0, "")]
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{pixels.shape[i]}" Origin="0" Unit="{unit}" '
            f'Length="{step * (pixels.shape[i] - 1)}" BytesInc="{pixels.nbytes // np.prod(pixels.shape[: i + 1])}" '
            'BitInc="0"/>'
            for code, i, step, unit in axes
        )
        channels = "".join(
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" Max="1" '
            f'Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="{c * pixels[0, 0, 0, 0].nbytes}" BitInc="0"/>'
            for c in range(pixels.shape[3])
        )
        stamps = " ".join(f"{13 * 10**16 + _time(t) * 10**7:x}" for _, t, _, _ in np.ndindex(pixels.shape[:4]))
        elements += (
            f'<Element Name="cell {number}"><Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>'
            f"{dimensions}</Dimensions></ImageDescription><TimeStampList>{stamps}</TimeStampList>"
            '<Attachment Name="HardwareSetting"><ATLConfocalSettingDefinition NumericalAperture="1.42"/></Attachment>'
            f'</Image></Data><Memory Size="{pixels.nbytes}" MemoryBlockID="MemBlock_{number}"/></Element>'
        )
        name = f"MemBlock_{number}".encode("utf-16-le")
        blocks += struct.pack("<IIBQBI", 0x70, 14 + len(name), 42, pixels.nbytes, 42, len(name) // 2) + name
        blocks += pixels.tobytes()
    xml = f'<Element Name="all"><Children>{elements}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{xml}</LMSDataContainerHeader>'
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 42, len(xml)) + xml.encode("utf-16-le")
    (path := folder / "cell.lif").write_bytes(head + blocks)
    return path


def dv(folder, *series):
    pixels = np.stack(series, axis=1).reshape(-1, *series[0].shape[1:]).transpose(2, 0, 1, 3, 4)  # CTZYX
    channels, times, planes, height, width = pixels.shape
    extended = b"".join(
        struct.pack("<32x14f", 0, _time(t // len(series)), t % len(series), 0, z, 0, 0, 0, 0.1, 0, 0, 0, 0, 0)
        for _, t, z in np.ndindex(pixels.shape[:3])
    )
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, width, height, channels * times * planes, 6)
    struct.pack_into("<3f", header, 40, 0.1, 0.2, 0.5)
    struct.pack_into("<iH", header, 92, len(extended), 0xC0A0)
    for place, values in {128: (8, 14), 162: (10612,), 180: (times, 0), 196: (channels, 510, 600)}.items():
        struct.pack_into(f"<{len(values)}h", header, place, *values)
    (path := folder / "cell.dv").write_bytes(header + extended + pixels.tobytes())
    return path


def _ini(sections):
    text = "".join(
        f"[{name}]\r\n" + "".join(f"{key}={value!r}\r\n".replace("'", '"') for key, value in values.items())
        for name, values in sections.items()
    )
    return b"\xff\xfe" + (text + "\r\n" * 1024).encode("utf-16-le")


def _fluoview(series):
    frames, planes, channels = series[0].shape[:3]
    main = {
        "ProfileSaveInfo": {"Name": "cell", "Version": "1"},
        "Axis Parameter Common": {"AxisOrder": "XYCZT"},
        "Axis 2 Parameters Common": {"AxisCode": "C", "MaxSize": channels},
        "Axis 3 Parameters Common": {"AxisCode": "Z", "MaxSize": planes, "Interval": -500.0, "PixUnit": "nm"},
        "Axis 4 Parameters Common": {"AxisCode": "T", "MaxSize": frames, "Interval": 2000.0, "PixUnit": "ms"},
        "Channel 1 Parameters": {"DyeName": "GFP", "EmissionWavelength": 510},
        "Reference Image Parameter": {"WidthConvertValue": 0.1, "HeightConvertValue": 0.2}
        | {"WidthUnit": "um", "HeightUnit": "um"},
    }
    files = {"s_C001-R001.tif": bytes(4096)}
    for number, pixels in enumerate(series):
        for t, z, c in np.ndindex(pixels.shape[:3]):
            name = f"s_C{c + 1:03}" + f"L{number + 1:03}" * (len(series) > 1) + f"Z{z + 1:03}T{t + 1:03}"
            tifffile.imwrite(image := BytesIO(), pixels[t, z, c])
            files[f"{name}.tif"] = image.getvalue().ljust(4096, b"\0")
            clock = {"AbsPositionUnitName": "ms", "AbsPositionValue": 1000.0 * _time(t)}
            lens = {"ObjectiveLens NAValue": 1.42}
            files[f"{name}.pty"] = _ini({"Axis 4 Parameters": clock, "Acquisition Parameters Common": lens})
    return _ini(main), files


def oif(folder, *series):
    main, files = _fluoview(series)
    (folder / "cell.oif.files").mkdir()
    for name, content in files.items():
        (folder / "cell.oif.files" / name).write_bytes(content)
    (path := folder / "cell.oif").write_bytes(main)
    return path


def oib(folder, *series):
    """A compound file of version 4, with no stream small enough for its second table."""
    main, files = _fluoview(series)
    files = {"cell.oif": main, **files}
    info = {"MainFileName": "Stream00000"} | {f"Stream{i:05}": name for i, name in enumerate(files)}
    streams = {"OibInfo.txt": _ini({"OibSaveInfo": info})} | {f"Stream{i:05}": c for i, c in enumerate(files.values())}
    table, sectors = [-3], []

    def stored(content):
        first, count = len(table), -(-len(content) // 4096)
        table.extend([*range(first + 1, first + count), -2])
        sectors.append(content.ljust(count * 4096, b"\0"))
        return first

    def entry(name, kind, right, child, first, size):
        name = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", name, len(name), kind, 1, -1, right, child, first, size)

    directory = entry("Root Entry", 5, -1, 1, -2, 0)
    for i, (name, content) in enumerate(streams.items(), 1):
        directory += entry(name, 2, i + 1 if i < len(streams) else -1, -1, stored(content), len(content))
    directory += struct.pack("<68xiii48x", -1, -1, -1) * (-len(directory) % 4096 // 128)
    counts = (len(directory) // 4096, 1, stored(directory), 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108)
    header = struct.pack("<8s16x5H6x118i", bytes.fromhex("d0cf11e0a1b11ae1"), 0x3E, 4, 0xFFFE, 12, 6, *counts)
    allocation = struct.pack("<1024i", *table, *[-1] * (1024 - len(table)))
    (path := folder / "cell.oib").write_bytes(header.ljust(4096, b"\0") + allocation + b"".join(sectors))
    return path


def ims(folder, *series):
    def describe(group, **values):
        for key, value in values.items():
            group.attrs[key] = np.frombuffer(str(value).encode(), "S1")

    with h5py.File(path := folder / "cell.ims", "w") as file:
        for number, pixels in enumerate(series):
            frames, planes, channels, height, width = pixels.shape
            for t, c in np.ndindex(frames, channels):
                group = file.create_group(f"DataSet{number or ''}/ResolutionLevel 0/TimePoint {t}/Channel {c}")
                group.create_dataset("Data", data=np.pad(pixels[t, :, c], (0, 3)), compression="gzip")
                describe(group, ImageSizeX=width, ImageSizeY=height, ImageSizeZ=planes)
            about = file.create_group(f"DataSetInfo{number or ''}")
            ends = {f"ExtMax{i}": 7 + size for i, size in enumerate((0.1 * width, 0.2 * height, 0.5 * planes))}
            starts = {f"ExtMin{i}": 7 for i in range(3)}
            describe(about.create_group("Image"), Unit="um", NumericalAperture=1.42, **starts, **ends)
            stamps = {f"TimePoint{t + 1}": f"2020-01-01 00:00:{_time(t):02}.000" for t in range(frames)}
            describe(about.create_group("TimeInfo"), **stamps)
            describe(about.create_group("Channel 0"), Name="GFP", LSMEmissionWavelength="510 nm", Color="0 1.000 0")
    return path


def ome_zarr(folder, *series, version=3, unit="micrometer"):
    root = zarr.open_group(path := folder / "cell.ome.zarr", mode="w", zarr_format=version)

    def describe(group, about):
        group.attrs.update({"ome": about} if version == 3 else about)

    describe(root, {"plate": {"wells": [{"path": "A/1"}]}})
    describe(well := root.create_group("A/1"), {"well": {"images": [{"path": str(i)} for i in range(len(series))]}})
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": unit} for name in "zyx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 0.5, 0.2, 0.1]}]}
    scales = {"axes": axes, "datasets": [level], "coordinateTransformations": [{"scale": [2000, 1, 1, 1, 1]}]}
    for number, pixels in enumerate(series):
        image, stored = well.create_group(str(number)), pixels.swapaxes(1, 2)
        image.create_array("0", data=stored, chunks=(1, *stored.shape[1:]))
        describe(image, {"multiscales": [scales], "omero": {"channels": [{"label": "GFP", "color": "00FF00"}, {}]}})
    return path


def _metaseries(path, stack, time):
    values = {"spatial-calibration-state": "on", "spatial-calibration-units": "um", "_MagNA_": 1.42}
    values |= {"spatial-calibration-x": 0.1, "spatial-calibration-y": 0.2}
    values["acquisition-time-local"] = f"20200101 00:00:{time:02}.50"
    text = "".join(f'<prop id="{key}" type="string" value="{value}"/>' for key, value in values.items())
    description = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
    tifffile.imwrite(f"{path}.TIF", stack, description=description, metadata=None, photometric="minisblack")


def _stk(path, stack, time):
    planes, height, width = stack.shape
    extra = b"".join(struct.pack("<6I", 1, 2, 2458850, 1000 * time, 2458850, 0) for _ in stack)
    extra += struct.pack("<4I", 1, 10, 2, 10) + struct.pack("<I4s", 3, b"um")
    sizes = 8 + 24 * planes
    extra += struct.pack("<8I", 3, 1, 4, sizes, 5, sizes + 8, 6, sizes + 16)
    start = 8 + len(extra) + 6 + 12 * 10
    tags = {256: width, 257: height, 258: 16, 259: 1, 262: 1, 273: start, 278: height, 279: stack[0].nbytes}
    table = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    table += struct.pack("<HHIIHHII", 33628, 4, 4, sizes + 24, 33629, 5, planes, 8)
    head = struct.pack("<2sHI", b"II", 42, 8 + len(extra)) + extra + struct.pack("<H", 10) + table + bytes(4)
    path.with_suffix(".stk").write_bytes(head + stack.tobytes())


def nd(folder, *series, image=_metaseries):
    frames, planes = series[0].shape[:2]
    values = {"NDInfoFile": "Version 1.0", "DoTimelapse": "TRUE", "NTimePoints": frames, "DoStage": "TRUE"}
    values |= {"NStagePositions": len(series), "DoWave": "TRUE", "NWavelengths": 2, "WaveName1": '"GFP"'}
    values |= {"WaveName2": '"561_a"', "DoZSeries": "TRUE", "NZSteps": planes, "ZStepSize": 0.5}
    for number, pixels in enumerate(series):
        for t, c in np.ndindex(frames, 2):
            image(folder / f"cell_w{('1GFP', '2561-a')[c]}_s{number + 1}_t{t + 1}", pixels[t, :, c], _time(t))
    (path := folder / "cell.nd").write_text("".join(f'"{k}", {v}\n' for k, v in values.items()) + '"EndFile"\n')
    return path


def video(path, frames, codec="mpeg4", form="yuv420p", **options):
    with av.open(str(path), "w", options={"movflags": "faststart"} if path.suffix == ".mp4" else {}) as container:
        even_keys = {} if codec in ("ffv1", "png") else {"sc_threshold": "1000000000"}
        stream = container.add_stream(codec, rate=25, options={"g": "8", **even_keys, **options})
        codec = getattr(stream, "cctx", None) or stream.codec_context
        codec.height, codec.width, codec.pix_fmt = *frames.shape[1:3], form
        for frame in frames:
            source = "rgb24" if frame.ndim == 3 else "gray" if frame.itemsize == 1 else "gray16le"
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=source)))
        container.mux(stream.encode())
    return path


@pytest.fixture
def write():
    writers = {writer.__name__: writer for writer in (czi, lif, dv, oif, oib, ims, ome_zarr, nd, video)}
    return SimpleNamespace(**writers, nd_of_stk=lambda *given: nd(*given, image=_stk))


@pytest.fixture
def pixels():
    return np.random.default_rng(0).integers(1, 4000, (4, 3, 2, 12, 16), np.uint16)
