import os
import re
import shutil
import subprocess
import sys

import pytest

import geohydro
from tests.support.needs import ROOT, need
from tests.support.studies import command, copy_package, lend_compiled_code, python, small_study, summary_of


def test_help_imports_nothing_heavy():
    code = """
        import sys
        from geohydro.cli import app
        app(["--help"], standalone_mode=False)
        print(sorted({"numba", "numpy", "rasterio", "pandas"} & set(sys.modules)))
    """
    output = python(code)
    assert "watershed" in output
    assert output.endswith("[]\n")


def test_a_mistake_is_one_line_and_exit_2(tmp_path):
    small_study(tmp_path)
    for options, cause in (
        (["--outlet", -84, 36], "outside the DEM"),
        (["--engine", "grass"], "'pysheds'"),
        (["--crs", "EPSG:1"], "not a known"),
    ):
        result = command("watershed", tmp_path / "dem.tif", *options, "-o", tmp_path / "out")
        assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
        assert cause in result.stderr
    assert "not a folder" in command("watershed", tmp_path / "dem.tif", "-o", tmp_path / "rain.csv").stderr


def test_init_writes_a_study_that_runs_and_never_overwrites(tmp_path, monkeypatch):
    small_study(tmp_path).unlink()
    (tmp_path / "dem.tif").rename(tmp_path / "my 五堵.tif")
    monkeypatch.chdir(tmp_path)
    assert command("init", "my 五堵.tif").exit_code == 0
    assert command("run", "study.toml", "-o", "out").exit_code == 0
    assert command("init").exit_code == 2
    assert "my 五堵.tif" in (tmp_path / "study.toml").read_text(encoding="utf-8")


def test_every_line_of_the_template_is_valid_once_switched_on(tmp_path):
    from geohydro.study.schema import load_study

    assert command("init", "-o", tmp_path / "study.toml").exit_code == 0
    text = re.sub(r"^# (?=\[|\w+ = )", "", (tmp_path / "study.toml").read_text(encoding="utf-8"), flags=re.M)
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    assert load_study(tmp_path / "study.toml").runoff.outlet_width_m == 30


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(tmp_path):
    import pty

    ours, theirs = pty.openpty()
    arguments = [sys.executable, "-m", "geohydro", "run", small_study(tmp_path), "-o", tmp_path / "out"]
    with subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # how the end of a terminal shows
            while chunk := os.read(ours, 4096):
                shown += chunk
    assert process.returncode == 0
    assert "Writing results" in shown.decode()
    assert "━" in shown.decode()


def test_a_read_only_install_with_no_home_runs_uncached(tmp_path):
    # A file where each cache folder would go stops even root from writing there.
    copy_package(tmp_path)
    for package in (tmp_path / "geohydro").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    code = """
        import geohydro, numpy
        from geohydro.core.kernels import on_first_compile
        from geohydro.terrain.tree import sum_upstream
        with on_first_compile(lambda: print("announced")):
            print(sum_upstream(numpy.array([-1, 0, 1]), numpy.ones(3)), type(sum_upstream._cache).__name__)
    """
    assert python(code, cwd=tmp_path, env={"XDG_CACHE_HOME": "/dev/null/none"}) == "announced\n[3. 2. 1.] NullCache\n"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_threads_and_then_a_forked_pool_give_the_serial_answer():
    code = """
        import multiprocessing, zlib
        from concurrent.futures import ThreadPoolExecutor
        import geohydro
        from tests.support.terrain import hills, make_dem

        def work(seed):
            return zlib.crc32(geohydro.route(make_dem(hills(seed, (600, 900)).round())).accumulation())

        with ThreadPoolExecutor(4) as threads:
            threaded = list(threads.map(work, range(4)))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(threaded == pool.map(work, range(4)) == [work(seed) for seed in range(4)])
    """
    assert python(code, cwd=ROOT) == "True\n"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, source):
    need(shutil.which("git"), "git is not installed")
    clone = tmp_path / "clone"
    copy_package(clone)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, clone], check=True)
        target = next(tmp_path.glob("*.whl"))
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy"],
        ):
            subprocess.run(["git", *step], cwd=clone, check=True, capture_output=True)
        target = f"git+{clone.as_uri()}"
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", target], check=True)
    shutil.rmtree(clone)
    if source == "git":  # the wheel shows that a first run works
        lend_compiled_code(tmp_path / "site" / "geohydro")
    small_study(tmp_path)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert python("import geohydro; print(geohydro.__file__)", **options).startswith(str(tmp_path / "site"))
    for arguments in (
        ["watershed", "dem.tif", "-o", "one"],
        ["run", "study.toml", "-o", "two"],
        ["init", "-o", "new.toml"],
    ):
        subprocess.run([tmp_path / "site" / "bin" / "geohydro", *arguments], check=True, **options)
    assert summary_of(tmp_path / "one")["watershed"] == summary_of(tmp_path / "two")["watershed"]
    assert summary_of(tmp_path / "two")["geohydro_version"] == geohydro.__version__
