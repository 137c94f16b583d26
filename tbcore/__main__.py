"""``python -m tbcore DIR`` copies the whole book into DIR. It never overwrites a file."""

import argparse
import os
from pathlib import Path

from .chapters import book_root


def copy_book(target: Path) -> int:
    """Copy the files that ``target`` lacks and count them. One that differs stops the copy."""
    root, new, clashes = book_root(), {}, set()
    for source in [root / "_config.yml", root / "_toc.yml", *(root / "book").rglob("*")]:
        name = source.relative_to(root)
        if source.is_dir() or any(p.startswith((".", "__pycache__")) for p in name.parts):
            continue
        path, content = target / name, source.read_bytes()
        clashes |= {p for p in path.parents if os.path.lexists(p) and not p.is_dir()}
        if not os.path.lexists(path):
            new[path] = content
        elif not path.is_file() or path.read_bytes() != content:
            clashes.add(path)
    if clashes:
        listed = ", ".join(map(str, sorted(clashes)))
        raise FileExistsError(f"nothing was copied, as this would overwrite {listed}")
    for path, content in new.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    return len(new)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tbcore", description="Copy the book into DIR.")
    parser.add_argument("DIR", type=Path, help="a folder; nothing in it is ever overwritten")
    target = parser.parse_args().DIR
    try:
        print(f"Copied {copy_book(target)} files into {target}.")
    except OSError as error:
        parser.exit(1, f"{parser.prog}: {error}. Choose another folder.\n")
    print(f'Build it:  jupyter-book build "{target}"\nRun it:    jupyter lab "{target / "book"}"')


if __name__ == "__main__":
    main()
