"""MkDocs calls these while it builds the manual. They add the pages and tables that are made from other files."""

from pathlib import Path

from mkdocs.structure.files import File
from reference import with_generated_parts

ROOT = Path(__file__).parents[2]
# These stay at the top of the repository, where its visitors look for them.
PAGES_AT_THE_TOP = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files, config):
    """Add the README as the home page, and the page for contributors."""
    for source, name in PAGES_AT_THE_TOP.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        files.append(File.generated(config, name, content=text.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown, **_):
    """Fill in the generated reference, and point links at the two added pages."""
    for source, name in PAGES_AT_THE_TOP.items():
        markdown = markdown.replace(f"](../{source}", f"]({name}")
        markdown = markdown.replace(f"]({source}", f"]({name}")
    return with_generated_parts(markdown)
