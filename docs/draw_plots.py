"""Draw the images of the README and the manual, from their own code: python docs/draw_plots.py.

It needs the extra ``examples``.
"""

import doctest
import re
import runpy
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
#: The README's maps have this many dots to the inch, which makes them as wide as its text.
README_DPI = 88


def run_page(page: Path) -> dict[str, Any]:
    """Run all the code of a Markdown page, and return the names that it defines."""
    names: dict[str, Any] = {}
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.M | re.S):
        exec(doctest.script_from_examples(code) if language == "pycon" else code, names)
    return names


def main() -> None:
    """Redraw every image. The pages also write other files, so they run in a scratch folder."""
    with chdir(IMAGES):
        run_page(DOCS / "plots.md")
    with TemporaryDirectory() as scratch, chdir(scratch):
        readme = run_page(DOCS.parent / "README.md")
        readme["mean"].roufcp.plot().figure.savefig(IMAGES / "readme.png")
        maps = readme["grid"].roufcp.detect(fdr=0.05).roufcp.plot()
        maps[0].figure.savefig(IMAGES / "readme_maps.png", dpi=README_DPI)

        forest = run_page(DOCS / "when.md")["forest"]
        forest.roufcp.plot().figure.savefig(IMAGES / "curve.png")

        regions = run_page(DOCS / "where.md")["regions"]
        regions.roufcp.plot()[0].figure.savefig(IMAGES / "regions.png")

        runpy.run_path(str(DOCS.parent / "examples" / "warming.py"))
        shutil.copy("warming.png", IMAGES)


if __name__ == "__main__":
    main()
