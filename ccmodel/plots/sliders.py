"""A plot with a slider. Every position is drawn beforehand, so it needs no kernel or network."""

import base64
import html
import io
from collections.abc import Callable, Iterable
from typing import Any

from matplotlib import pyplot
from PIL import Image

from ccmodel.errors import InputError

_MOST_POSITIONS = 50
_COLOURS = 64  # keeps a stored notebook small
_MOVE = (
    "this.closest('div').querySelectorAll('img').forEach((image, place) => {"
    "image.style.display = place == this.value ? 'block' : 'none';"
    "if (place == this.value) this.nextElementSibling.value = image.dataset.value})"
)


class Slider:
    """A picture for each label. It shows in a notebook, and its `html` in any web page."""

    def __init__(self, name: str, labels: list[str], pictures: list[bytes], start: int) -> None:
        self._name, self._labels, self._first = name, labels, pictures[start]
        name, labels = html.escape(name), [html.escape(label) for label in labels]
        images = "".join(
            f'<img alt="The plot for {name} {label}" data-value="{label}" '
            f'style="max-width:100%;display:{"block" if place == start else "none"}" '
            f'src="data:image/png;base64,{base64.b64encode(picture).decode()}">'
            for place, (label, picture) in enumerate(zip(labels, pictures, strict=True))
        )
        self.html = (
            f'<div><label>{name} <input type="range" min="0" max="{len(labels) - 1}" '
            f'value="{start}" autocomplete="off" style="width:16em;vertical-align:middle" '
            f'oninput="{_MOVE}"> <output>{labels[start]}</output></label>{images}</div>'
        )

    def _repr_html_(self) -> str:
        return self.html

    def _repr_png_(self) -> bytes:
        return self._first

    def __repr__(self) -> str:
        return f"<Slider for {self._name}: {', '.join(self._labels)}>"


def slider(
    draw: Callable[[Any], object], name: str, values: Iterable[Any], *, start: Any = None
) -> Slider:
    """A plot that changes as its slider is dragged, in a notebook or a web page.

    Parameters
    ----------
    draw
        Draws a new Matplotlib figure for one value. Fix its axes' limits, so that they hold still.
    name
        The slider's label.
    values
        The slider's positions, up to 50. Each is drawn at once.
    start
        The value shown at first. By default, the first.

    Returns
    -------
    Slider
        Put it on the last line of a cell. Its `html` works in any web page.

    Examples
    --------
    >>> from matplotlib import pyplot
    >>> slider(lambda power: pyplot.plot([x**power for x in range(9)]), "power", [1, 2])
    <Slider for power: 1, 2>
    """
    values = [value for _, value in zip(range(_MOST_POSITIONS + 1), values, strict=False)]
    if not 1 <= len(values) <= _MOST_POSITIONS:
        raise InputError(f"values: a slider needs from 1 to {_MOST_POSITIONS}")
    if start is not None and start not in values:
        raise InputError(f"start: {start!r} is not one of the values")
    labels = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    pictures = [_picture(draw, value) for value in values]
    return Slider(str(name), labels, pictures, 0 if start is None else values.index(start))


def _picture(draw: Callable[[Any], object], value: Any) -> bytes:
    earlier = set(pyplot.get_fignums())
    try:
        pyplot.figure()  # so that a bare `pyplot.plot` does not draw on an earlier figure
        draw(value)
        if not pyplot.gcf().axes:
            raise InputError(f"draw: drew nothing for {value!r}")
        pyplot.savefig(file := io.BytesIO(), format="png", dpi=90)
    finally:
        for number in set(pyplot.get_fignums()) - earlier:
            pyplot.close(number)
    return few_colours(file)


def few_colours(file: Any) -> bytes:
    """A picture as a PNG with a palette, which takes about a third of the space."""
    picture = Image.open(file).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(smaller := io.BytesIO(), "png")
    return smaller.getvalue()
