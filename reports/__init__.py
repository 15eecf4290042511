"""Results to figures, HTML and files."""

from .output import save
from .page import figures, report_html
from .style import house_style

__all__ = ["figures", "house_style", "report_html", "save"]
