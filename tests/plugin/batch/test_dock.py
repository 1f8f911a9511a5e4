from scenes import EXACT, islands_movie, write_curve, write_movie

from napari_kymograph import load


def test_the_batch_dock_uses_the_main_docks_settings(user, tmp_path):
    for name in ("a", "b"):
        write_movie(tmp_path / f"{name}.tif", islands_movie())
    write_curve(tmp_path / "a.csv")
    user.settings.load(EXACT)
    batch = user.dock("Batch")
    assert batch.run_button.text() == "Waiting for the movies"
    batch.movies.value, batch.out.value = tmp_path, tmp_path / "out"
    user.press(batch.run_button)
    assert [batch.table.item(row, 1).text() for row in range(2)] == ["done", "failed"]
    assert load(tmp_path / "out/a")[0].settings == EXACT
