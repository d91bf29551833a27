"""What a run raises, and what it warns of."""

import json
import warnings
from typing import Any, Literal

Kind = Literal["usage", "source", "data", "io", "internal"]
Summary = dict[str, Any]


class Error(Exception):
    """Its text is the whole diagnostic, as the command prints it. `kind` says what was at fault."""

    def __init__(self, text: str, kind: Kind = "usage") -> None:
        super().__init__(text)
        self.kind = kind


class RunWarning(UserWarning):
    """Something for which the command would exit with status 4."""


def summary_of(report: str) -> Summary:
    """Also passes on its warnings."""
    summary: Summary = json.loads(report)
    for warning in summary["warnings"]:
        warnings.warn(warning.removeprefix("warning: "), RunWarning, stacklevel=3)
    return summary
