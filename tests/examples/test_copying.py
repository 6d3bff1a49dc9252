from limphome.examples.copying import complete_example, copy_example


def test_a_changed_file_is_kept_and_named_and_a_missing_one_comes_back(tmp_path):
    original = {path: path.read_bytes() for path in copy_example("throttle", tmp_path, overwrite=False)}
    (tmp_path / "model.py").unlink()
    (tmp_path / "monitors.toml").write_text("mine")

    assert complete_example("throttle", tmp_path, overwrite=False) == [tmp_path / "monitors.toml"]
    assert (tmp_path / "monitors.toml").read_text() == "mine"
    assert (tmp_path / "model.py").read_bytes() == original[tmp_path / "model.py"]

    assert complete_example("throttle", tmp_path, overwrite=True) == []
    assert {path: path.read_bytes() for path in original} == original
