"""The Virtual microscope dock: simulate a known truth, or test settings on the user's own result."""

from typing import Any, Literal, get_args, get_origin

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit

from ...simulate.microscope import Simulation, simulate_movie
from ...simulate.scene import Scene
from ...simulate.validation import Validation, validate
from ...support.errors import InputError
from ..layers.opening import show_instead, simulation_layer_data
from ..shared.activity import Activity
from ..shared.dock import Dock, show_dock
from ..widgets.arranging import column, heading, scrolling
from ..widgets.binding import bound, listen
from ..widgets.controls import button, wait_for
from ..widgets.folding import FoldingGroup
from ..widgets.messages import Note
from ..widgets.plot import Plot

_SHOWN = {
    **{"geometry": "Geometry", "photometry": "Light", "speed": "Speed (µm/s)", "frames": "Frames"},
    **{"peak": "Peak (photons)", "psnr": "PSNR (dB)"},
}
_FOLDED = {
    **{"length": "Length (µm)", "sway": "Sway (°)", "planes": "Planes", "background": "Background (photons)"},
    **{"bleaching": "Bleaching (0–1)", "cell": "In a cell", "pixel_size": "Pixel (µm)", "z_step": "Z step (µm)"},
    **{"frame_interval": "Interval (s)", "sigma_xy": "σxy (µm)", "sigma_z": "σz (µm)", "bias": "Bias (grey)"},
    **{"grey_per_photon": "Grey per photon", "excess_noise": "Excess noise (×)", "read_noise": "Read noise (photons)"},
    "seed": "Seed",
}


def _editor(name: str, label: str) -> Any:
    field = Scene.model_fields[name]
    common = {"name": name, "label": label, "tooltip": field.description}
    if get_origin(field.annotation) is Literal:
        return ComboBox(choices=get_args(field.annotation), value=field.default, **common)
    if field.annotation is bool:
        return CheckBox(value=field.default, **common)
    editor = LineEdit(**common)
    editor.native.setPlaceholderText("from the peak" if field.default is None else f"{field.default:.4g}")
    return editor


class SimulateDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        entries, self.activity = self.session.scene.entries, Activity(page="compare.md#the-virtual-microscope")
        self.editors = {name: bound(_editor(name, label), entries[name]) for name, label in (_SHOWN | _FOLDED).items()}
        self._groups = [Container(widgets=[self.editors[name] for name in names]) for names in (_SHOWN, _FOLDED)]
        for group in self._groups:
            group.margins = (0, 0, 0, 0)
            group.native.layout().setSpacing(3)
        scene = FoldingGroup()
        scene.fill("Simulate a movie", [self._groups[0].native], [self._groups[1].native])
        guarded = self.activity.guarded
        self.simulate_button = button(
            "Simulate", "Add a noisy movie, its curve and its true light.", guarded(self.simulate)
        )
        self.test_button = button("Test my settings", "Plot the error against η and bin size.", guarded(self.test))
        self.plot = Plot(180, "η", "error (relative L1)")
        self.plot.hide()
        about = Note("Takes your MAP result as the truth, images it again at your noise level, and reconstructs that.")
        steps = scrolling(scene, self.simulate_button, heading("Test my settings"), about, self.test_button, self.plot)
        column(steps, self.activity, into=self, margin=4)
        listen(self, self.session.results.changed, self._enable)
        self._enable()

    def _enable(self) -> None:
        ready = self.session.results.ready
        wait_for(self.test_button, "" if ready else "Waiting for a result: press Reconstruct first.")

    def simulate(self) -> None:
        scene = self.session.scene.parsed()
        self.activity.start(lambda monitor: simulate_movie(scene, monitor), self._show_simulation)

    def _show_simulation(self, simulation: Simulation) -> None:
        show_instead(self.session.viewer, simulation_layer_data(simulation))
        self.session.result_layers.fit_view()
        self.activity.messages.say(
            f"PSNR {simulation.psnr:.1f} dB. The true kymograph lies under the movie, with time running down. "
            "The Reconstruct dock has the true curve, PSF and camera."
        )
        show_dock(self.session.viewer, "Reconstruct")

    def test(self) -> None:
        if (result := self.session.results.ready) is None or not result.kymograph.record.eta.value:
            raise InputError("This needs a result with an η above 0.")
        get_model, regularisation = self.session.movie_layers.model_of(result), result.kymograph.regularisation

        def done(found: Validation) -> None:
            for line in list(self.plot.axes.lines):
                line.remove()
            self.plot.axes.set_prop_cycle(None)
            for size, errors in zip(found.bin_sizes, found.errors, strict=True):
                self.plot.axes.semilogx(found.etas, errors, marker=".", linewidth=1, label=f"{1000 * size:.3g} nm")
            self.plot.axes.axvline(regularisation.eta, color="gray", linestyle=":", label="your η")
            self.plot.axes.relim()
            self.plot.axes.autoscale()
            self.plot.legend(ncols=2)
            self.plot.show()
            self.plot.redraw()
            best, eta = divmod(int(found.errors.argmin()), len(found.etas))
            self.activity.messages.say(
                f"The least error, {found.errors.min():.2f}, is at η {found.etas[eta]:.3g} with "
                f"{1000 * found.bin_sizes[best]:.3g} nm bins, frame by frame. "
                "Your result is smoother than the real light, so true errors are larger."
            )

        self.activity.start(lambda monitor: validate(get_model(monitor), regularisation, monitor), done)
