from pathlib import Path

import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.formats.results import MANIFEST, staged_results

FIRST = {"trajectory.csv": "old", "truth.csv": "truth", "bag/0.mcap": "bag"}


def run(out, files, inputs=(), then=lambda: None):
    with staged_results(out, inputs) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)
        then()


def contents(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {str(path.relative_to(out)): path.read_text() for path in files}


def test_stale_results_go_and_the_users_files_stay(tmp_path):
    (tmp_path / "smoothed.csv").write_text("mine")
    run(tmp_path, FIRST)
    run(tmp_path, {"trajectory.csv": "new"})
    assert contents(tmp_path) == {"trajectory.csv": "new", "smoothed.csv": "mine"}


def test_earlier_results_stay_while_they_are_inputs(tmp_path):
    run(tmp_path, FIRST)
    run(tmp_path, {"trajectory.csv": "new"}, [tmp_path / "truth.csv", tmp_path / "bag/0.mcap"])
    assert contents(tmp_path) == FIRST | {"trajectory.csv": "new"}
    run(tmp_path, {"trajectory.csv": "newer"})
    assert contents(tmp_path) == {"trajectory.csv": "newer"}


def test_a_failure_leaves_no_trace(tmp_path):
    run(tmp_path, FIRST)
    before = sorted(tmp_path.rglob("*"))
    for out in (tmp_path, tmp_path / "a/b"):
        with pytest.raises(ZeroDivisionError):
            run(out, {"trajectory.csv": "new"}, then=lambda: 1 / 0)
    assert (contents(tmp_path), sorted(tmp_path.rglob("*"))) == (FIRST, before)


def test_an_interrupted_swap_is_undone(tmp_path, monkeypatch):
    def rename(source, target):
        if source.match("new/trajectory.csv"):
            raise KeyboardInterrupt
        return original(source, target)

    run(tmp_path, FIRST)
    original = Path.rename
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, {"report.html": "new", "trajectory.csv": "new"})
    assert contents(tmp_path) == FIRST


def test_refusals(tmp_path):
    run(tmp_path, FIRST)
    with pytest.raises(InputError, match="is an input"):
        run(tmp_path, {"truth.csv": "new"}, [tmp_path / "bag/../truth.csv"])
    with pytest.raises(InputError, match="would change the input"):
        run(tmp_path / "bag", {}, [tmp_path / "bag"])
    with pytest.raises(InputError, match="is a file"):
        run(tmp_path / "truth.csv", {})
    with pytest.raises(InputError, match="cannot write"):
        run(tmp_path / "truth.csv/below", {})
    with pytest.raises(InputError, match="another run"):
        run(tmp_path, {}, then=lambda: run(tmp_path, {}))
    (tmp_path / "bag/notes").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        run(tmp_path, FIRST)
    assert contents(tmp_path) == FIRST | {"bag/notes": "mine"}
