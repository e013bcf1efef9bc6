"""A report's figures as PDF and SVG files, and as images within its page."""

import base64
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import phasebeam as pb
from phasebeam.experiments.store import FIGURES
from phasebeam.files.atomic import replacing

# Names are text and never formulas. Publishers refuse the Type 3 fonts that a PDF would have by default.
# The fixed salt and the missing dates let the same runs give the same files.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "phasebeam",
}
METADATA = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
OUR_NAMES = re.compile(r"set\d+-[a-z0-9-]+\.(pdf|svg)")


class FigureFiles:
    """The folder of a report's figures. A file is named after its set and its chart."""

    def __init__(self, study_folder: Path) -> None:
        self.folder = study_folder / FIGURES
        self._saved: set[str] = set()
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise pb.InputError(f"Cannot make the folder {self.folder}: {error.strerror}. Make room for it.") from None

    def save(self, figure: Figure, set_number: int, title: str) -> tuple[str, str]:
        """Returns the files' name without a suffix, and the SVG as an address that a page can hold."""
        stem = "-".join([f"set{set_number}", *re.findall("[a-z0-9]+", title.lower())])
        for kind, metadata in METADATA.items():
            with replacing(self.folder / f"{stem}.{kind}") as temporary:
                figure.savefig(temporary, format=kind, metadata=metadata)
            self._saved.add(f"{stem}.{kind}")
            # The second file keeps the layout of the first.
            figure.set_layout_engine("none")
        image = base64.b64encode((self.folder / f"{stem}.svg").read_bytes()).decode()
        return f"{FIGURES}/{stem}", f"data:image/svg+xml;base64,{image}"

    def remove_stale(self) -> None:
        """A figure that only an earlier report had would pass for one of today's runs."""
        for path in self.folder.iterdir():
            if OUR_NAMES.fullmatch(path.name) and path.name not in self._saved and path.is_file():
                path.unlink()
