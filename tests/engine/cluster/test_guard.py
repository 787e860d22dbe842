"""Real scripts ask for worker processes, with and without a `__main__` guard."""

import pytest

import garchdask as gd

CALLS = {
    "run": "gd.run(index={index!r}, options={options!r}, models='bs', days=30, window=1000, {common})",
    "vix": "gd.vix(options={options!r}, {common})",
}


@pytest.fixture(params=CALLS)
def call(request, settings):
    files = {name: str(settings[name]) for name in ("index", "options")}
    return CALLS[request.param].format(**files, common="rate=0.01, out='s.zarr', workers=2, processes=True")


@pytest.fixture
def finished(processes, tmp_path):
    def run(text):
        (tmp_path / "script.py").write_text(f"import shutil\nimport garchdask as gd\n{text}\n")
        script = processes.python("script.py", fresh=True, cwd=tmp_path)
        return script.finish(), script.output()

    return run


@pytest.mark.parametrize(
    "first", ["", "shutil.rmtree('s.zarr', ignore_errors=True)\n"], ids=["plain", "tidy"]
)
def test_a_script_without_a_guard_gets_one_short_message_and_leaves_no_store(finished, call, tmp_path, first):
    status, output = finished(first + call)
    assert status == 1
    assert output.count("Traceback") == output.count('if __name__ == "__main__":') == 1
    assert len(output.splitlines()) < 20
    assert "another run" not in output
    assert not (tmp_path / "s.zarr").exists()


def test_a_script_with_a_guard_runs(finished, call, tmp_path):
    status, output = finished(f"if __name__ == '__main__':\n    {call}")
    assert status == 0, output
    assert (gd.open_vix if "gd.vix" in call else gd.open_results)(tmp_path / "s.zarr").attrs["complete"]
