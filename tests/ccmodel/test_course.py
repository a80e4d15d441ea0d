import base64
import io
import re

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import variance as vr
from ccmodel import InputError
from ccmodel.course import check, slider


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (14, "right"),
        (np.float32(14), "right"),
        (vr.Estimate(14.0, 0.5, 1.0, 10), "right"),
        (22.8, "too high"),
        (0, "too low"),
        (..., "not answered yet"),
        *[(bad, "should be a number") for bad in (None, "long", [14, 14], np.nan, {}, len)],
    ],
)
def test_a_number_is_marked_and_a_hint_follows_only_a_mistake(answer, verdict, capsys):
    check("1.4", wait=answer)
    first, *rest = capsys.readouterr().out.splitlines()
    assert first == f"wait: {verdict}"
    assert bool(rest) == (verdict not in ("right", "not answered yet"))


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (np.array([4, 25, 400]), "right"),
        ((4, 5, 400), "item 2 is too low"),
        ([4, ..., ...], "not answered yet"),
        ([4, 25], "should be 3 numbers"),
        ([4, [25, 400]], "should be 3 numbers"),
    ],
)
def test_a_list_is_marked_item_by_item(answer, verdict, capsys):
    check("6.4", reductions=answer)
    assert capsys.readouterr().out.startswith(f"reductions: {verdict}\n")


def test_an_exact_answer_is_not_given_away(capsys):
    check("11.3", shared_trunks=12)
    said = capsys.readouterr().out
    assert said.startswith("shared_trunks: not right\nHint")
    assert "11" not in said


def test_a_wrong_exercise_or_name_is_refused():
    with pytest.raises(InputError, match="exercise"):
        check("99.1", wait=1)
    with pytest.raises(InputError, match="asks for wait, sojourn"):
        check("1.2", wait=1)


def test_a_slider_has_a_picture_for_each_value_and_keeps_text_as_text():
    mine = pyplot.figure()
    before = pyplot.get_fignums()
    colours = {'red"><script>': (255, 0, 0), "blue": (0, 0, 255)}

    def draw(name):
        pyplot.gca().set_facecolor(np.divide(colours[name], 255))

    page = slider(draw, "<b>", colours, start="blue").html
    assert (pyplot.get_fignums(), mine.axes) == (before, [])
    pyplot.close(mine)
    assert not re.search("<b>|<script>", page)
    assert re.findall("display:(\\w+)", page) == ["none", "block"]
    for data, colour in zip(re.findall('base64,(.*?)"', page), colours.values(), strict=True):
        picture = Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB")
        assert picture.getpixel((picture.width // 2, picture.height // 2)) == colour


@pytest.mark.parametrize(
    ("values", "start", "words"),
    [
        ([], None, "from 1 to"),
        (range(10**9), None, "from 1 to"),
        ([1], 2, "start"),
        ([1], 1, "drew"),
    ],
)
def test_a_bad_slider_is_refused(values, start, words):
    with pytest.raises(InputError, match=words):
        slider(lambda value: None, "x", values, start=start)
