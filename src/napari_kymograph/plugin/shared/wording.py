"""What the window calls each setting, and messages put in those words."""

import re

# A label, a unit, and what an empty field means.
FIELDS = {
    "axes": ("Axes", "", ""),
    "slices": ("Planes per stack", "", "from file"),
    "channels": ("Channels", "", "from file"),
    "position": ("Stage position", "", "its own"),
    "channel": ("Channel", "", ""),
    "pixel_size": ("Pixel", "µm", "needed"),
    "pixel_height": ("Pixel height", "µm", "square"),
    "z_step": ("Z step", "µm", "needed"),
    "frame_interval": ("Interval", "s", "unknown"),
    "geometry": ("Fit", "", ""),
    "curve_shape": ("Between clicks", "", ""),
    "align": ("Align rows on", "", ""),
    "geometry_channel": ("Fit on channel", "", "first used"),
    "keep_length": ("Keep the drawn length when tracking", "", ""),
    "sigma_xy": ("σxy", "µm", "auto"),
    "sigma_z": ("σz", "µm", "auto"),
    "na": ("NA", "", "unknown"),
    "wavelength": ("Emission", "nm", "unknown"),
    "microscope": ("Microscope", "", ""),
    "contrast": ("Filament", "", ""),
    "camera": ("Camera", "", ""),
    "quantum_efficiency": ("Quantum eff.", "0–1", "unknown"),
    "gain": ("EM gain", "×", "unknown"),
    "adu_factor": ("ADU factor", "e⁻/grey", "unknown"),
    "bias": ("Bias", "grey", "auto"),
    "read_noise": ("Read noise", "photons", "auto"),
    "exposure": ("Exposure", "s", "unknown"),
    "prior": ("Prior", "", ""),
    "eta": ("η", "smoothing", "auto"),
    "bin_size": ("Bin size", "µm", "¼ pixel"),
    "extend": ("Extension", "µm", "0.5"),
    "first_frame": ("First frame", "", "0"),
    "last_frame": ("Last frame", "", "last"),
    "temporal": ("Pooling", "frames", "auto"),
    "background": ("Background", "photons", "auto"),
    "solver": ("Solver", "", ""),
    "tolerance": ("Tolerance", "", "0.01"),
    "channel_shift": ("Shift", "channel:y:x", "auto"),
    "channel_delay": ("Delay", "channel:s", "from file"),
    "bleed_through": ("Bleed-through", "from:to:share", "none"),
    "same_camera": ("All channels share one camera", "", ""),
    "band": ("Band", "", ""),
    "reference": ("Fading of", "", ""),
    "event": ("Event at", "", ""),
    "min_duration": ("Least duration", "", ""),
    "min_distance": ("Least distance", "", ""),
    "min_brightness": ("Least brightness", "", "fitted light"),
    "bleach_frame": ("First bleached frame", "", "auto"),
    "bleach_stretch": ("Bleached stretch", "", ""),
    "spot_width": ("Spot σ", "", ""),
    "stretch": ("Stretch", "", ""),
    "time": ("Time runs", "", ""),
    "min_length": ("Shortest", "µm", ""),
    "start_point": ("Start at", "", ""),
    "marker_channel": ("Start at", "", ""),
    "region": ("Only in a region", "", ""),
    "overwrite": ("Replace other results", "", ""),
}
NOT_IN_THE_STUDY = (
    "This result and its tracks do not count in the study, which makes its own. "
    "To correct those, use Study > Review > Correct tracks."
)


def for_window(message: str) -> str:
    """The core's messages name command-line flags."""

    def label(match: re.Match[str]) -> str:
        name = match[1].replace("-", "_")
        return f"“{FIELDS[name][0] if name in FIELDS else name.replace('_', ' ').capitalize()}”"

    message = message.replace("give the axes with Z (--axes)", "choose that under “Its planes are”")
    message = message.replace("here (--out)", "here with “Results in…”, under More")
    message = re.sub(r" \((--geometry \w+|--find-curves)\)", "", message)
    message = re.sub(r"(?m)^\w+ \((--[a-z-]+)\) cannot", r"\1 cannot", message)
    return re.sub(r"(?<![\w-])--([a-z][a-z-]*)", label, message)
