"""Results to figures, HTML and files."""

from .output import save
from .page import figures, report_html

__all__ = ["figures", "report_html", "save"]
