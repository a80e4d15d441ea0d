"""Sphinx's settings. `build.py` gathers the pages."""

from docutils import nodes
from latex2mathml.converter import convert
from numpy.random import Generator

from ccmodel import __version__

project, release = "ccmodel", __version__
html_title = f"{project} {release}"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a page opened from disk may not read the others
html_math_renderer = "mathml"
html_static_path = html_css_files = ["site.css"]

myst_enable_extensions = ["dollarmath"]
smartquotes = False  # which would make a dash of the -- in an option
myst_heading_anchors = 4
nb_code_prompt_show, nb_code_prompt_hide = "Make your prediction, then show the result", "Hide"
nb_execution_mode = "off"  # the lessons are stored with their outputs

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True


def inline_formula(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def displayed_formula(writer, node):
    writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def point_to_numpy(app, what, name, member, options, lines):
    """A stream's method may carry NumPy's own docstring, which belongs in NumPy's manual."""
    method = name.rpartition(".")[2]
    if hasattr(Generator, method) and member.__doc__ == getattr(Generator, method).__doc__:
        lines[:] = [f"As `numpy.random.Generator.{method}`.", ""]


def setup(app):
    app.connect("autodoc-process-docstring", point_to_numpy)
    # Browsers draw MathML themselves, so formulas need no script and no network.
    app.add_html_math_renderer("mathml", (inline_formula, None), (displayed_formula, None))
