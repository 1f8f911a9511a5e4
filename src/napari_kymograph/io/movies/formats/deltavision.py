"""DeltaVision."""

from pathlib import Path
from typing import Any

import mrc
import numpy as np
from mrc.lenses import D as LENSES

from ....inputs.movie import Movie
from ....support.compiled import Array
from ...units import positive
from .facts import Channel, Facts
from .planes import Planes, Sizes, Within, mapped
from .refusals import damaged

_HEADER_BYTES = 1024


def read(path: Path, position: int | None) -> Movie:
    facts = Facts(path)
    with mrc.DVFile(path) as file:  # it maps all the pixels, and so fails on a file that is cut short
        header, extended, dtype, sizes = file.hdr, file.ext_hdr, file.dtype, file.sizes
    if header.nt * header.nz * header.nc != header.n_sections:
        raise damaged(path, "its images do not divide into its frames and channels")
    order = header.sequence_order
    sections = np.arange(header.n_sections).reshape([sizes[a] for a in order]).transpose([*map(order.index, "TZC")])
    # mrc takes the extended header to have the microscope's own layout.
    records: list[Any] = []
    if extended is not None and header.n_ints == 8 and header.n_floats >= 14:
        records = [extended.frame(int(section)) for section in sections[:, 0, 0]]
    places = [(record.stageXCoord, record.stageYCoord) for record in records]
    count = len(set(places))
    if not (1 < count < len(places) and places[count:] == places[:-count]):  # visited points are stored as time
        if count > 1:
            facts.note("was taken at several stage positions, in no regular order. They were taken as one movie.")
        count = 1
    chosen = facts.choose([f"point {i + 1}" for i in range(count)], position)
    sections = sections[chosen::count]

    facts.width, facts.height, facts.z_step = header.dx, header.dy, abs(header.dz)
    facts.times = [record.timeStampSeconds for record in records[chosen::count]]
    lens: Any = LENSES.get(header.lens_num, {})
    facts.na = lens.get("lensNA")
    waves = [getattr(header, f"wave{channel + 1}", 0) for channel in range(header.nc)]
    exposures = [positive(extended.frame(int(i)).expTime) if extended and records else None for i in sections[0, 0]]
    facts.channels = [Channel(f"{w} nm" if w > 0 else None, w, e) for w, e in zip(waves, exposures, strict=True)]
    facts.note("is shown with its rows as stored. Fiji's Bio-Formats flips them, so a ROI drawn there is upside down.")
    shape, steps = (header.height, header.width), (header.width * dtype.itemsize, dtype.itemsize)

    def box(frame: int, plane: int, channel: int, within: Within) -> Array:
        start = _HEADER_BYTES + header.ext_hdr_len + int(sections[frame, plane, channel]) * shape[0] * steps[0]
        return mapped(path, start, shape, steps, dtype)[within]

    return facts.movie(Planes(path, Sizes(len(sections), header.nz, header.nc, *shape), dtype, box))
