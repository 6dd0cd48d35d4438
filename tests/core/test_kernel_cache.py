import os

from geohydro.core import kernel_cache
from tests.support.needs import ROOT
from tests.support.studies import copy_package, python

KERNEL = "from geohydro.core.kernels import kernel\n{}\n@kernel\ndef {}(head):\n    return {}\n"


def test_a_change_to_a_kernel_reaches_the_kernels_that_call_it(tmp_path):
    core = copy_package(tmp_path) / "core"
    (core / "solver.py").write_text(KERNEL.format("from geohydro.core.gate import law", "solve", "law(head) + 1"))
    code = "from geohydro.core.solver import solve; print(solve(10.0), len(solve.stats.cache_hits))"

    def run_with(law):
        (core / "gate.py").write_text(KERNEL.format("", "law", law))
        os.utime(core / "gate.py", (0, 0))  # as an installer may keep the old date
        return python(code, cwd=tmp_path, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}).split()

    assert run_with("2 * head") == ["21.0", "0"]
    assert run_with("2 * head") == ["21.0", "1"]
    assert run_with("4 * head") == ["41.0", "0"]


def test_the_folders_that_the_cache_does_not_watch_hold_no_kernel():
    files = [file for name in kernel_cache._WITHOUT_KERNELS for file in (ROOT / "geohydro" / name).rglob("*.py")]
    assert len(files) > 50
    assert [file.name for file in files if "@kernel" in file.read_text(encoding="utf-8")] == []
