"""Write the reference pages, and the output that the other pages show: `make docs`."""

import tempfile
from pathlib import Path

import reference_pages
import snippets


def main() -> None:
    for name, write in reference_pages.PAGES.items():
        (snippets.ROOT / "docs" / name).write_text(write(), encoding="utf-8", newline="\n")
    for page in snippets.PAGES:
        shown = page.read_text(encoding="utf-8")
        if "```output" not in shown:
            continue
        with tempfile.TemporaryDirectory() as folder:
            real = snippets.with_real_output(shown, Path(folder))
        if not snippets.agree(shown, real):
            page.write_text(real, encoding="utf-8", newline="\n")
            print(f"The output in {page.name} has changed. Check the words around it.")


if __name__ == "__main__":
    main()
