import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from dmnlab.errors import InputError
from dmnlab.runs import _prerun


@pytest.fixture
def build(tmp_path, monkeypatch):
    def build(**code):
        monkeypatch.setattr(_prerun, "CHAPTERS", {name: name for name in code})
        monkeypatch.setattr(_prerun, "local_workers", lambda: 2)
        for name, source in code.items():
            first = new_code_cell('scale = "quick"', metadata={"tags": ["parameters"]})
            nbformat.write(new_notebook(cells=[first, new_code_cell(source)]), tmp_path / f"{name}.ipynb")
        _prerun.execute_chapters(tmp_path, tmp_path / "out", tmp_path, "smoke", print)
        return [nbformat.read(tmp_path / "out" / f"{name}.ipynb", 4) for name in code]

    return build


MEET = """
import os, pathlib, time
here = pathlib.Path(os.environ["DMNLAB_RUNS"])
(here / f"{os.getpid()}.began").touch()
for _ in range(600):
    if len(list(here.glob("*.began"))) == 2:
        break
    time.sleep(0.1)
else:
    raise TimeoutError
"""


def test_chapters_run_side_by_side_on_one_thread_each_at_the_scale_asked(build):
    code = MEET + "print(scale, os.environ['OPENBLAS_NUM_THREADS'])"
    assert [book.cells[1].outputs[0].text for book in build(liu=code, das=code)] == ["smoke 1\n"] * 2


def test_a_failure_is_named_and_stops_the_others(build, tmp_path):
    slow = MEET + "time.sleep(100)\n(here / 'finished').touch()"
    with pytest.raises(InputError, match=r"(?s)das.ipynb failed.*ZeroDivisionError"):
        build(liu=slow, das=MEET + "1 / 0")
    assert not (tmp_path / "finished").exists()
