import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Tests that open a window are slow, wherever they are."""
    for item in items:
        if "user" in item.fixturenames or "make_napari_viewer" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _own_configuration(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_KYMOGRAPH_CONFIG", str(tmp_path / "config"))


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """The size of a small laptop's screen. These options exist only where pytest-xvfb is installed."""
    if config.pluginmanager.has_plugin("xvfb"):
        config._inicache.update(xvfb_width="1366", xvfb_height="768", xvfb_colordepth="24")
