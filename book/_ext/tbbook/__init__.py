"""The book's Sphinx extension: the scorecard, links into explorers, and the downloads."""

import os
from typing import Any

from sphinx.application import Sphinx

from . import downloads, harvest, links, parallel, scorecard


def setup(app: Sphinx) -> dict[str, Any]:
    os.environ["TBCORE_STATIC"] = (
        "1"  # the notebooks' kernels inherit this and make no widgets
    )
    app.add_config_value("tb_papers", [], "env")
    for part in (harvest, scorecard, links, downloads, parallel):
        part.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
