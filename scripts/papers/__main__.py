import sys
from pathlib import Path

from papers import hou, korzeniowski, rahman, rahme, szymczyk

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
text = "\n".join(
    table for paper in (rahme, hou, rahman, szymczyk, korzeniowski) for table in paper.reproduce(folder)
)
(folder / "tables.md").write_text(text, encoding="utf-8")
print(text)
print(f"The tables and figures are in {folder}", file=sys.stderr)
