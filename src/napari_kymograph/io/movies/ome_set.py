"""An OME-TIFF's images, which may lie in other files and be described in yet another."""

import re
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import tifffile

from ...support.errors import InputError
from ..text import parse_xml, read_bytes

COMPANION_SUFFIX = ".ome"


class OmeSet:
    """The images that have pixels, as seen from one file. `lost` names the file with the metadata, if it is gone."""

    def __init__(self, path: Path, xml: str | bytes) -> None:
        self._path, self._home, self.lost = path, path, ""
        self.root = parse_xml(xml, path.name)
        self._uuid = self.root.get("UUID")
        if (pointer := self.root.find("BinaryOnly")) is not None:
            self._follow(pointer)
        self.images = [image for image in self.root.findall("Image") if image.find("Pixels/TiffData") is not None]
        self._names = {_key(data): _name(data) for data in self.root.iterfind("Image/Pixels/TiffData")}
        self._files: dict[str, Path] = {}

    def _follow(self, pointer: Element) -> None:
        home = self._find(pointer.get("MetadataFile", ""), pointer.get("UUID"))
        if not home.is_file():
            self.lost = home.name
            return
        root = parse_xml(_xml_in(home), home.name)
        listed = any(uuid.text == self._uuid for uuid in root.iter("UUID"))
        if _differ(root.get("UUID"), pointer.get("UUID")) and not listed:
            self.lost = home.name  # another acquisition's file has taken its name
        else:
            self.root, self._home = root, home

    def _find(self, name: str, uuid: str | None) -> Path:
        """The UUID finds a file that was renamed."""
        named = self._home.parent / name.replace("\\", "/")
        return named if named.is_file() else self._by_uuid.get(uuid or "", named)

    @cached_property
    def _by_uuid(self) -> dict[str | None, Path]:
        files = (file for file in sorted(self._path.parent.iterdir()) if COMPANION_SUFFIX in file.name.lower())
        return {_uuid_of(file): file for file in files}

    def _file(self, key: str) -> Path:
        if key not in self._files:
            if key == self._uuid:
                self._files[key] = self._path
            elif not key or (len(self._names) == 1 and self._home.suffix.lower() != COMPANION_SUFFIX):
                self._files[key] = self._home  # a lone file means itself, whatever it is called now
            else:
                self._files[key] = self._find(self._names[key], key)
        return self._files[key]

    def files(self, position: int) -> list[Path]:
        keys = dict.fromkeys(_key(data) for data in self.images[position].iterfind("Pixels/TiffData"))
        return [self._file(key) for key in keys]

    @property
    def own(self) -> list[int]:
        """The positions that have pixels in this file."""
        return [position for position in range(len(self.images)) if self._path in self.files(position)]

    def open(self, position: int) -> tifffile.TiffFile:
        """A file whose only series is this position. Left alone, tifffile renumbers images when a file is missing."""
        files, image = self.files(position), deepcopy(self.images[position])
        if not files[0].is_file():
            raise self.missing(position, files[0])
        for key in {_key(data) for data in image.iterfind("Pixels/TiffData") if data.findtext("UUID")}:
            if (file := self._file(key)) not in (self._path, self._home) and _differ(_uuid_of(file), key):
                raise InputError(
                    f"{file.name} is not the file that {self._path.name} was saved with, but one of another "
                    "acquisition. Keep each set of files in a folder of its own."
                )
        for data in image.iterfind("Pixels/TiffData"):
            file = self._file(_key(data))
            data[:] = [Element("UUID", FileName=str(file))]
            data[0].text = str(file)
        root = Element("OME", UUID=str(files[0]))
        root.extend([image, *self.root.findall("StructuredAnnotations")])
        return tifffile.TiffFile(files[0], omexml=tostring(root, "unicode"), is_shaped=False, is_mmstack=False)

    def missing(self, position: int, file: Path) -> InputError:
        return InputError(
            f"Position {position} of {self._path.name} needs {file.name}, which is missing. Copy it to the same folder."
        )


def _name(data: Element) -> str:
    return "" if (uuid := data.find("UUID")) is None else uuid.get("FileName", "")


def _key(data: Element) -> str:
    return (data.findtext("UUID") or "").strip() or _name(data)


def _differ(first: str | None, second: str | None) -> bool:
    return bool(first and second and first != second)


def _xml_in(path: Path) -> bytes:
    if path.suffix.lower() in (COMPANION_SUFFIX, ".xml"):
        return read_bytes(path)
    with tifffile.TiffFile(path) as tiff:
        return str(tiff.ome_metadata or "").encode()


def _uuid_of(path: Path) -> str | None:
    try:
        match = re.search(rb"""<(?:\w+:)?OME\s[^>]*?\bUUID=["']([^"']+)""", _xml_in(path))
    except (OSError, ValueError, InputError, tifffile.TiffFileError):
        return None
    return match[1].decode() if match else None
