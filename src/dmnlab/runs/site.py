"""The book as a whole, copied out for a class."""

import re
from pathlib import Path

import nbformat

from dmnlab.errors import InputError
from dmnlab.runs.chapters import book_root
from dmnlab.runs.generated import GENERATORS, with_every_chapter


def _chapter(path: Path, student: bool) -> bytes:
    notebook = nbformat.read(path, 4)
    if student:
        notebook.cells = [cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", ())]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = cell.source.replace("](../book/", "](book/")
    return (nbformat.writes(notebook) + "\n").encode()


def _page(path: Path, name: str) -> bytes:
    """A page of the manual as plain Markdown, which JupyterLab shows."""

    def filled(found: re.Match[str]) -> str:
        return GENERATORS[found[1]](found[2], []) if found[1] in GENERATORS else found[0]

    def anchored(heading: re.Match[str]) -> str:
        """JupyterLab keeps capitals in its own anchors, and the chapters link to the site's."""
        slug = re.sub(r"[^\w -]", "", heading[1].lower()).replace(" ", "-")
        return f'<a id="{slug}"></a>\n\n{heading[0]}'

    text = with_every_chapter(name, path.read_text(encoding="utf-8")).replace("../chapters/", "../")
    text = re.sub(r"(?m)^#{2,3} (.+)", anchored, text)
    return re.sub(r"```\{([\w-]+)\} ?([\w-]*)\n```", filled, text).encode()


def copy_chapters(target: Path, *, student: bool = False) -> list[Path]:
    """Write the chapters, the pages that they link to and the batch plans. No changed file is ever replaced."""
    root = book_root()
    files = {target / path.name: _chapter(path, student) for path in sorted(root.glob("chapters/*.ipynb"))}
    for page in sorted(root.glob("book/**/*.md")):
        name = page.relative_to(root)
        files[target / name] = _page(page, name.with_suffix("").as_posix())
        for picture in re.findall(r"\]\(([\w./-]+\.(?:png|tsv))\)", page.read_text(encoding="utf-8")):
            files[target / name.parent / picture] = (page.parent / picture).read_bytes()
    files |= {
        target / "plans" / path.name: path.read_bytes() for path in sorted((root / "plans").glob("*.yml"))
    }
    if changed := [path for path, content in files.items() if path.exists() and path.read_bytes() != content]:
        raise InputError(f"{changed[0]} exists and differs, so nothing was written. Choose another folder.")
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return list(files)
