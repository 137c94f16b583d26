"""The package, outside the checkout."""

import shutil
import subprocess
import sys

import pytest

from .support import ROOT, build, cells, lab_explorer, run

LOAD = "import tbcore; print(tbcore.__file__, *tbcore.load('halim'), tbcore.load('halim')['mnd'].to_sbml())"


def files(folder):
    paths = [*folder.glob("_*.yml"), *(folder / "book").rglob("*.*")]
    names = (path.relative_to(folder) for path in paths if path.is_file())
    return {
        n: (folder / n).read_bytes()
        for n in names
        if not any(p.startswith((".", "__pyc")) for p in n.parts)
    }


def test_a_copy_never_overwrites(tmp_path):
    command = [sys.executable, "-m", "tbcore", tmp_path]
    run(*command)
    assert files(tmp_path) == files(ROOT) and "Copied 0 files" in run(*command)
    (tmp_path / "book" / "halim.ipynb").write_text("my work")
    (tmp_path / "_toc.yml").unlink()
    before = files(tmp_path)
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 1 and "halim.ipynb" in refused.stderr and files(tmp_path) == before


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the files as they are now."""
    folder = tmp_path_factory.mktemp("clone") / "repository"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".git", ".venv", "_build", ".*_cache")
    )
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run(
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            *step,
            cwd=folder,
        )
    return folder


def install(requirement, folder):
    run(sys.executable, "-m", "venv", folder / "env")
    python = folder / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "--no-compile", requirement)
    loaded = run(python, "-c", LOAD, cwd=folder)
    assert loaded.startswith(str(folder.resolve() / "env")) and "basic mnd extended bhunu" in loaded
    run(python, "-m", "tbcore", "copy", cwd=folder)
    assert files(folder / "copy") == files(ROOT)
    return python


@pytest.mark.install
def test_a_plain_wheel_runs_a_downloaded_chapter(repository, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, repository)
    python = install(next(tmp_path.glob("*.whl")), tmp_path)
    assert "jupyter-book" not in run(python, "-m", "pip", "list").lower().replace("_", "-")
    code = [
        source for kind, _, source in cells(ROOT / "book" / "vaccination.ipynb") if kind == "code"
    ]
    script = "\n".join(
        ["import matplotlib; matplotlib.use('agg')", *code, "print(paper.summary())"]
    )
    assert "V3 |" in run(python, "-", input=script, cwd=tmp_path)


@pytest.mark.install
def test_a_git_install_builds_the_book_and_runs_it(repository, browser, tmp_path):
    python = install(f"tb-models-book[book] @ git+file://localhost{repository}", tmp_path)
    assert "H18" in (build(tmp_path / "copy", python) / "book" / "claims.csv").read_text(
        encoding="utf-8"
    )
    with lab_explorer(
        browser, tmp_path / "copy" / "book" / "index.ipynb", tmp_path, python
    ) as page:
        assert page.locator(".noUi-handle").count() == 2
