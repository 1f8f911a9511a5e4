"""A scene as point sources: the filament with its cargo, and what lies around it. Light is in units of its peak."""

from functools import lru_cache

import numpy as np

from ..model.curve import Curve, sideways, spaced
from ..model.photometry import covered
from ..support.compiled import Array
from .cargo import SPOT_SIZE, Runs, run_cargo
from .optics import Lens
from .scene import Scene

_SOURCE_STEP = 0.02  # µm between the sources of a line, which any PSF joins up
_LANE_STEP = 0.08  # µm between the lines that make up a thick filament
_SPOT_NODES, _SPOT_SHARES = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6  # Gauss-Hermite
_CROSSING_AT, _CROSSING_ANGLES = (0.3, 0.7), (35, 90)  # share of the length, and degrees
_VESICLE_SPEEDS = (0.3, 1.0)  # µm/s
_VESICLE_DEPTH = 0.3  # µm above and below the filament, within which they still look like spots


class Specimen:
    def __init__(self, scene: Scene, curves: list[Curve]) -> None:
        self.scene, self.curves, self.lens = scene, curves, Lens.of(scene)
        own, beside, others = (np.random.default_rng([scene.seed, stream]) for stream in (4, 5, 6))
        self.cargo = run_cargo(scene, own) if scene.photometry == "cargo" else None
        self._beside = run_cargo(scene, beside) if scene.neighbour else None
        count = int(np.ceil(scene.length / _SOURCE_STEP))
        self._step = scene.length / count
        self._arc = (np.arange(count) + 0.5) * self._step
        # The photons of a spot, and those per µm of a line, that put 1 in a pixel.
        self._spot, self._line = (1 / peak for peak in self.lens.peaks())
        self._crossing = others.uniform(*_CROSSING_AT) * scene.length, np.radians(others.uniform(*_CROSSING_ANGLES))
        self._vesicles = others.random((5, scene.vesicles))
        self._lattice = lru_cache(1)(self._image_lattice)
        self._steady = lru_cache(1)(self._image_steady_sources)

    def profile(self, frame: int, arc: Array, step: float) -> Array:
        """The filament's true light per µm, in bins of width `step`."""
        scene = self.scene
        if self.cargo is None:
            return scene.profile(frame, arc, step)
        light = scene.lattice * self._line * covered(arc, step, 0, scene.length)
        for place, brightness, _ in zip(*self._parts(self.cargo, frame), strict=True):
            near = slice(*np.searchsorted(arc, [place - 6 * SPOT_SIZE, place + 6 * SPOT_SIZE]))
            shape = np.exp(-0.5 * ((arc[near] - place) / SPOT_SIZE) ** 2) / (SPOT_SIZE * np.sqrt(2 * np.pi))
            light[near] += self._spot * brightness * shape
        return light * scene.remaining(frame)

    def filament(self, frame: int) -> Array:
        """The image of `profile`."""
        curve = self.curves[frame]
        if self.cargo is None:
            return self._image_line(curve, self.scene.profile(frame, self._arc, self._step))
        arc, light, lanes = self._spots(self.cargo, frame)
        spots = self.lens.image(self._on_filament(curve, arc, lanes * self.scene.thickness), light)
        return np.asarray((self._lattice(curve) + spots) * self.scene.remaining(frame))

    def off_curve_sources(self, frame: int) -> Array:
        scene, curve = self.scene, self.curves[frame]
        image = self._steady(curve) + self._image_vesicles(frame)
        if self._beside is not None:
            arc, light, _ = self._spots(self._beside, frame)
            image += self.lens.image(self._on_filament(curve, arc, scene.neighbour_distance), scene.neighbour * light)
        return np.asarray(image * scene.remaining(frame))

    def _parts(self, runs: Runs, frame: int) -> tuple[Array, Array, Array]:
        """As `Runs.at`, with each rod as a row of spots that is about as bright as one spot."""
        (places, brightness, lanes), length = runs.at(frame), self.scene.cargo_length
        count = int(length / SPOT_SIZE) + 1
        share = max(length * self._line / self._spot, 1) / count
        body = ((np.arange(count) + 0.5) / count - 0.5) * length
        return (places[:, None] + body).ravel(), np.repeat(share * brightness, count), np.repeat(lanes, count)

    def _spots(self, runs: Runs, frame: int) -> tuple[Array, Array, Array]:
        places, brightness, lanes = self._parts(runs, frame)
        arc = (places[:, None] + SPOT_SIZE * _SPOT_NODES).ravel()
        light = self._spot * np.outer(brightness, _SPOT_SHARES).ravel()
        return arc, light * ((arc >= 0) & (arc <= self.scene.length)), np.repeat(lanes, len(_SPOT_NODES))

    def _on_filament(self, curve: Curve, arc: Array, across: Array | float) -> Array:
        points = curve.at(arc) + np.reshape(across, (-1, 1)) * self._normals(curve, arc)
        points[:, 0] += self.scene.defocus * arc / self.scene.length
        return points

    def _normals(self, curve: Curve, arc: Array) -> Array:
        return np.column_stack([np.interp(arc, self._arc, axis) for axis in sideways(curve.at(self._arc)).T])

    def _image_line(self, curve: Curve, density: Array) -> Array:
        count = int(self.scene.thickness / _LANE_STEP) + 1
        lanes = ((np.arange(count) + 0.5) / count - 0.5) * self.scene.thickness
        points = np.concatenate([self._on_filament(curve, self._arc, lane) for lane in lanes])
        return self.lens.image(points, np.tile(density * self._step / count, count))

    def _image_lattice(self, curve: Curve) -> Array:
        return self._image_line(curve, np.full(len(self._arc), self.scene.lattice * self._line))

    def _image_steady_sources(self, curve: Curve) -> Array:
        scene, image = self.scene, np.zeros(self.scene.grid.shape)
        if scene.neighbour:
            light = np.full(len(self._arc), scene.neighbour * scene.lattice * self._line * self._step)
            image += self.lens.image(self._on_filament(curve, self._arc, scene.neighbour_distance), light)
        if scene.crossing:
            place, angle = self._crossing
            normal = self._normals(curve, np.array([place]))[0]
            direction = np.sin(angle) * normal + np.cos(angle) * np.array([0, normal[2], -normal[1]])
            reach = scene.grid.shape[1] * scene.pixel_size / np.sin(angle)
            along = spaced(-reach, reach, _SOURCE_STEP)
            points = self._on_filament(curve, np.array([place]), 0.0) + along[:, None] * direction
            image += self.lens.image(points, np.full(len(along), scene.crossing * self._line * (along[1] - along[0])))
        return image

    def _image_vesicles(self, frame: int) -> Array:
        """They go straight, and one that leaves the image comes back at its other side."""
        scene, (y, x, depth, heading, pace) = self.scene, self._vesicles
        extent = (np.array(scene.grid.shape) - 1) * scene.grid.voxel
        travel = np.interp(pace, (0, 1), _VESICLE_SPEEDS) * scene.frame_interval * frame
        points = np.column_stack(
            [
                extent[0] / 2 + (2 * depth - 1) * _VESICLE_DEPTH,
                (y * extent[1] + travel * np.sin(2 * np.pi * heading)) % extent[1],
                (x * extent[2] + travel * np.cos(2 * np.pi * heading)) % extent[2],
            ]
        )
        return self.lens.image(points + scene.drifted(frame), np.full(len(points), self._spot))
