"""The tutorial as a notebook. `python -m docs.site.notebook` writes it again from the page."""

import re

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from docs.site.contents import DOCS

PAGE = DOCS / "tutorial.md"
NOTEBOOK = DOCS.parent / "examples" / "tutorial.ipynb"

# A block of code or output, or a picture whose title is the file that the reader has just made.
_PART = re.compile(r'^```(\w+)\n(.*?)\n```$|^!\[[^\n]*"([^"\n]+)"\)$', re.M | re.S)


def notebook() -> nbformat.NotebookNode:
    text, cells, start = PAGE.read_text("utf-8"), [], 0
    for part in _PART.finditer(text):
        cells.append(_prose(text[start : part.start()]))
        language, code, picture = part.groups()
        if picture:
            cells.append(new_code_cell(f'from IPython.display import SVG\n\nSVG("{picture}")'))
        elif language != "text":
            cells.append(new_code_cell(f"!{code}" if language == "bash" else code))
        start = part.end()
    cells = [cell for cell in (*cells, _prose(text[start:])) if cell.source]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def _prose(text: str) -> nbformat.NotebookNode:
    return new_markdown_cell(re.sub(r"\]\((?=[\w-]+\.md)", "](../docs/", text.strip()))


if __name__ == "__main__":
    nbformat.write(notebook(), NOTEBOOK)
