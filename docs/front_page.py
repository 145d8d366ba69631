"""A hook for MkDocs, which makes the README the site's front page."""

import re
from pathlib import Path

from mkdocs.structure.files import File


def on_files(files, config):
    text = (Path(config.docs_dir).parent / "README.md").read_text("utf-8")
    text = re.sub(r'(\]\(|src=")docs/', r"\1", text)
    text = re.sub(r"\[([^]]*)\]\((LICENSE|CITATION\.cff)\)", r"\1", text)
    files.append(File.generated(config, "index.md", content=text))
    return files
