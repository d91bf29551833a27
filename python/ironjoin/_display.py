"""The first rows of a result, for a notebook or a terminal. Users' text stays text in both."""

from html import escape

from ._native import printable

Cells = list[list[str | None]]

SHOWN_ROWS = 10
_WIDEST_CELL = 80
_MORE = "more rows follow"


def as_html(columns: dict[str, str], cells: Cells) -> str:
    def cell(text: str | None) -> str:
        return "<td><i>null</i></td>" if text is None else f"<td>{escape(_short(text))}</td>"

    head = "".join(
        f"<th>{escape(_short(name))}<br><small>{escape(_short(kind))}</small></th>" for name, kind in columns.items()
    )
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in cells[:SHOWN_ROWS])
    more = f"<p>{_MORE}</p>" if len(cells) > SHOWN_ROWS else ""
    # The classes keep MathJax from reading text between dollar signs as a formula.
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{more}</div>'


def as_text(columns: dict[str, str], cells: Cells) -> str:
    header: Cells = [[*columns]]
    rows = [["null" if text is None else _short(text) for text in row] for row in header + cells[:SHOWN_ROWS]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + [_MORE] * (len(cells) > SHOWN_ROWS))


def _short(text: str) -> str:
    return printable(text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…")
