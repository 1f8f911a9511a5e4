"""Acquisitions that span several files, with a file per stage position."""

import json
import struct

import tifffile


def ome_set(folder, cells, companion=False):
    """Cells are (t, c, y, x). Position p has pixels of 0.1 (p + 1) µm."""
    paths = [folder / f"site{position}.ome.tif" for position in range(len(cells))]
    images = ""
    for position, (path, cell) in enumerate(zip(paths, cells, strict=True)):
        sizes = " ".join(f'Size{axis}="{n}"' for axis, n in zip("ZTCYX", (1, *cell.shape), strict=True))
        images += (
            f'<Image ID="Image:{position}"><Pixels DimensionOrder="XYCZT" Type="uint16" {sizes} '
            f'PhysicalSizeX="{(position + 1) / 10}"><TiffData PlaneCount="{cell[..., 0, 0].size}">'
            f'<UUID FileName="{path.name}">urn:{folder.name}:{path.name}</UUID></TiffData></Pixels></Image>'
        )

    def document(name, body):
        return f'<?xml version="1.0"?><OME UUID="urn:{folder.name}:{name}">{body}</OME>'

    if companion:
        (folder / "sites.companion.ome").write_text(document("all", images))
        images = f'<BinaryOnly MetadataFile="sites.companion.ome" UUID="urn:{folder.name}:all"/>'
    for path, cell in zip(paths, cells, strict=True):
        header = {"description": document(path.name, images), "metadata": None}
        tifffile.imwrite(path, cell.reshape(-1, *cell.shape[2:]), photometric="minisblack", **header)
    return paths


def micromanager_set(folder, cells, planned=None):
    """Cells are (t, y, x), with pixels of 0.2 µm. Frame t of position p is at (p + 1) t² s."""
    summary = {"MicroManagerVersion": "2", "Prefix": "run", "Positions": len(cells), "Frames": planned or len(cells[0])}
    paths = [folder / f"run_MMStack_Pos{position}.ome.tif" for position in range(len(cells))]
    for position, (path, cell) in enumerate(zip(paths, cells, strict=True)):
        path.write_bytes(_micromanager_file(cell, position, json.dumps(summary).encode().ljust(200)))
    return paths


def _micromanager_file(cell, position, summary):
    imagej = b"ImageJ=1.51\nunit=um\n\0\0"
    body = bytearray(40) + summary + struct.pack("<2I", 50_000, 1) + imagej
    per_cm, link, index = 40 + len(summary), 4, b""
    for frame, image in enumerate(cell):
        record = json.dumps({"PixelSizeUm": 0.2, "ElapsedTime-ms": 1000 * (position + 1) * frame**2}).encode().ljust(64)
        start, (height, width) = len(body), image.shape
        data = start + 162  # Micro-Manager's directories have 13 entries
        tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(270, 2, len(imagej), per_cm + 8), (273, 4, 1, data), (278, 4, 1, height), (279, 4, 1, image.nbytes)]
        tags += [(282, 5, 1, per_cm), (283, 5, 1, per_cm), (296, 3, 1, 3), (51123, 2, 64, data + image.nbytes)]
        struct.pack_into("<I", body, link, start)
        body += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
        body += image.tobytes() + record
        link, index = data - 4, index + struct.pack("<5I", 0, 0, frame, position, start)
    body[:4] = b"II*\0"
    struct.pack_into("<8I", body, 8, 54773648, len(body), 0, 0, 0, 0, 2355492, len(summary))
    return bytes(body) + struct.pack("<2I", 3453623, len(cell)) + index
