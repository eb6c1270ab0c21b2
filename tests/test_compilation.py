"""The cache of compiled code, which may be empty, read-only, full or damaged, and never changes a sample."""

import errno
import importlib
import os
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.registry import CPUDispatcher

import telecs
from telecs import compilation
from telecs.cli import compiling
from tests.permissions import obeying_permissions


def reconstruct(folder, name, prefix=(), **environment):
    """Return the rebuilt samples and the metrics, and the lines on standard error."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_CACHE", "XDG_"))}
    command = [*prefix, sys.executable, "-m", "telecs", "reconstruct", "a.tcs", "-o", name, "--metrics", f"{name}.csv"]
    done = subprocess.run(command, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [(folder / f"{name}.{suffix}").read_bytes() for suffix in ("dat", "csv")], done.stderr.splitlines()


def test_compiled_cached_and_uncached_runs_give_the_same_samples(tmp_path):
    (tmp_path / "a.tcs").write_bytes(telecs.encode(telecs.demo_record(), cr=8))
    site, cache = tmp_path / "site", str(tmp_path / "cache")
    shutil.copytree(Path(telecs.__file__).parent, site / "telecs", ignore=shutil.ignore_patterns("__pycache__"))
    folders = [site, *filter(Path.is_dir, site.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)
    try:
        uncached, lines = reconstruct(tmp_path, "u", obeying_permissions(), PYTHONPATH=str(site), HOME=str(site))
    finally:
        for folder in folders:
            folder.chmod(0o755)
    (line,) = [line for line in lines if line.startswith("telecs:")]
    assert "NUMBA_CACHE_DIR" in line

    telecs.decode(tmp_path / "a.tcs")  # which fills the usual cache
    loaded, lines = reconstruct(tmp_path, "l", **{k: v for k, v in os.environ.items() if k == "NUMBA_CACHE_DIR"})
    assert "compiling" not in lines[0]
    assert uncached == loaded

    # A lossless stream has far less to compile.
    (tmp_path / "a.tcs").write_bytes(telecs.encode(telecs.demo_record(), lossless=True))
    compiled, lines = reconstruct(tmp_path, "a", NUMBA_CACHE_DIR=cache)
    assert "compiling" in lines[0]
    loaded, lines = reconstruct(tmp_path, "b", NUMBA_CACHE_DIR=cache)
    assert "compiling" not in lines[0]
    assert compiled == loaded


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Writes a module with one cached function, and returns that function as a new run would find it."""
    monkeypatch.setattr(compilation, "cache_failed", False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    path = tmp_path / "one_kernel.py"

    def release(value):
        text = f"from telecs.compilation import cached\n@cached()\ndef kernel():\n    return {value}\n"
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        importlib.invalidate_caches()
        sys.modules.pop("one_kernel", None)
        return importlib.import_module("one_kernel").kernel

    return release


def test_a_full_disk_is_named_and_leaves_no_older_code_in_use(release, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert release(1)() == 1
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        with pytest.warns(telecs.TelecsWarning, match="No space left.*NUMBA_CACHE_DIR"):
            assert release(22)() == 22
    assert release(22)() == 22


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(release, tmp_path, suffix):
    assert release(1)() == 1
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:30])
    for hits in (0, 1):
        kernel = release(1)
        assert (kernel(), len(kernel.stats.cache_hits)) == (1, hits)


@pytest.mark.parametrize("gone", [b"ctelecs\nRenamed\n.", b"ctelecs.moved\nChannel\n."])
def test_a_cache_that_names_a_class_of_an_earlier_release_is_made_again(release, tmp_path, gone):
    assert release(1)() == 1
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(numba.__version__) + gone)  # `gone` is a class, pickled by its name
    for hits in (0, 1):
        kernel = release(1)
        assert (kernel(), len(kernel.stats.cache_hits)) == (1, hits)


def test_a_function_that_another_process_compiles_is_waited_for_but_not_for_ever(release, monkeypatch):
    ours, theirs, results = release(1), release(1), []
    waiting = threading.Thread(target=lambda: results.append(ours()))
    with theirs._cache.alone():
        waiting.start()
        CPUDispatcher.compile(theirs, ())
        assert not results
    waiting.join()
    assert (results, len(ours.stats.cache_hits)) == ([1], 1)

    monkeypatch.setattr(compilation, "_PATIENCE_S", 0.05)
    with theirs._cache.alone():
        assert release(22)() == 22


@pytest.mark.parametrize("encoding", [{}, {"best": True}, {"best": True, "matrix": "gaussian"}])
def test_the_second_process_compiles_just_the_kernels_that_decoding_needs(encoding):
    settings = telecs.EncoderSettings(**encoding)
    program = f"""
import gc, telecs
from telecs.compilation import _Cached
from telecs.receiver.warm_up import warm_up

def loaded():
    kernels = [k for k in gc.get_objects() if isinstance(k, _Cached) and "solvers" in k.__module__]
    return {{(k.__name__, signature) for k in kernels for signature in k.signatures}}

warm_up({str(settings.matrix)!r}, "ebsbl-{"guided" if settings.best else "smooth"}")
ahead = loaded()
telecs.decode(telecs.encode(telecs.demo_record(), end=30, **{encoding}))
assert ahead and loaded() == ahead, loaded() - ahead
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "encoding, decoding, jobs, started",
    [
        ({}, {}, None, ["sparse", "ebsbl-smooth"]),
        ({"best": True}, {}, 2, ["block", "ebsbl-guided"]),
        ({"best": True}, {"solver": "ebsbl-smooth"}, 2, ["block", "ebsbl-smooth"]),
        ({"best": True}, {"domain": "dct"}, 2, []),
        ({"max_error": 2}, {}, 2, []),
        ({"lossless": True}, {}, 2, []),
        ({}, {}, 1, []),
    ],
)
def test_the_second_process_starts_once_and_only_for_a_solver(release, monkeypatch, encoding, decoding, jobs, started):
    arguments = []
    monkeypatch.setattr("telecs.threads.usable_cores", lambda: 2)
    monkeypatch.setattr(compiling, "_start", lambda command: arguments.extend(command[-2:]))
    with compiling.solver_alongside(telecs.EncoderSettings(**encoding), telecs.DecoderSettings(**decoding), jobs):
        assert not arguments
        assert (release(1)(), release(22)()) == (1, 22)
    assert arguments == started


def test_numba_without_its_compiler_is_refused_in_one_line(tmp_path):
    (tmp_path / "a.tcs").write_bytes(telecs.encode(telecs.demo_record(), end=3))
    command = [sys.executable, "-m", "telecs", "reconstruct", "a.tcs", "-o", "back"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith("telecs: error: NUMBA_DISABLE_JIT")
