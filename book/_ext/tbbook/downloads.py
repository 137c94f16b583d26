"""End each paper's chapter with links to its notebook and to its models as SBML."""

from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

from tbcore import load


def offer(app: Sphinx, doctree: nodes.document, page: str) -> None:
    chapter = page.removeprefix("book/")
    if app.builder.format != "html" or chapter not in app.config.tb_papers:
        return
    notebook, folder = (
        Path(app.env.doc2path(page)),
        Path(app.outdir, "book", "downloads"),
    )
    files = {notebook.name: ("this notebook", notebook.read_bytes())}
    for name, model in load(notebook).items():
        files[f"{chapter}-{name}.xml"] = (
            f"the model {name} as SBML",
            model.to_sbml().encode(),
        )
    folder.mkdir(parents=True, exist_ok=True)
    items = nodes.bullet_list()
    for name, (meaning, content) in files.items():
        (folder / name).write_bytes(content)
        link = nodes.raw(
            "", f'<a href="downloads/{name}" download>{name}</a>', format="html"
        )
        items += nodes.list_item(
            "", nodes.paragraph("", "", link, nodes.Text(f": {meaning}"))
        )
    list(doctree.findall(nodes.section))[-1].append(items)


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", offer)
