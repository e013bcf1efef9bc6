"""What all pictures share: colours, the figure, and saving it."""

import io

from matplotlib.figure import Figure

from phasebeam.files.atomic import PathLike, check_writable, replacing

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b0b0b0"
GREEN, PURPLE = "#009e73", "#cc79a7"


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    kind = check_writable(path, PICTURE_SUFFIXES).lstrip(".")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=110)
