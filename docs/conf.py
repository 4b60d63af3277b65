"""Sphinx's settings for the manual's site, which jobs/manual.sh builds. The site loads nothing from the internet."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = html_title = "Schwarzwave"
extensions = ["myst_nb"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the site shows a notebook's stored output, and a test runs it
highlight_language = "text"
smartquotes = False  # it would turn the two hyphens of an option into a dash

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = html_use_index = False


def write_formula(translator: HTML5Translator, node: nodes.Element) -> None:
    """Writes a LaTeX formula as MathML, which browsers draw without a script."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    if "\\" in formula:
        raise ValueError(f"unknown LaTeX command in {node.astext()!r}")
    translator.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Registers the writer of formulas."""
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
