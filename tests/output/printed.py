"""Read a result's table back from each format, as a list of {column: cell}."""

import re
from dataclasses import replace

import numpy as np
from shown import Page


def prose(result, **options):
    return " ".join(result.to_text(**options).split())


def cells(result, **options):
    """From the summary, where a row may take several lines and the columns two panels."""
    paragraphs = (part.splitlines() for part in result.to_text(**options).split("\n\n"))
    panels = [_panel(*lines) for lines in paragraphs if lines[1:] and set(lines[1]) <= set("- ")]
    return [_merged(parts) for parts in zip(*panels, strict=True)]


def _panel(header, rule, *lines):
    spans = [slice(*dashes.span()) for dashes in re.finditer("-+", rule)]
    names, rows, heading = [header[span].strip() for span in spans], [], {}
    for line in lines:
        row = {name: line[span].strip() for name, span in zip(names, spans, strict=True)}
        if "  " not in line:
            heading = {"Subgroup": line}
        elif row["Outcome"]:
            rows.append(heading | row)
        else:
            rows[-1] |= {name: f"{rows[-1][name]} {cell}" for name, cell in row.items() if cell}
    return rows


def html_cells(result, **options):
    header, *rows = Page(result.to_html(**options)).rows
    return [dict(zip(header, row, strict=True)) for row in rows]


def markdown_cells(result, **options):
    lines = result.to_markdown(**options).split("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def latex_cells(result, **options):
    latex = re.sub(r"\\quad |\\(?=[_%])|\$", "", result.to_latex(**options))
    panels = [_tabular(body) for body in re.findall(r"toprule\n(.*?)\\bottomrule", latex, re.S)]
    return [_merged(parts) for parts in zip(*panels, strict=True)]


def _tabular(body):
    header, _, *lines = (line.removesuffix(r" \\") for line in body.splitlines())
    rows, heading = [], {}
    for line in lines:
        if found := re.fullmatch(r"\\multicolumn\{\d+\}\{l\}\{(.*)\}", line):
            heading = {"Subgroup": found[1]}
            continue
        row = dict(zip(header.split(" & "), map(str.strip, line.split("&")), strict=True))
        if row["Outcome"]:
            rows.append(heading | row)
        else:
            rows[-1] |= {name: f"{rows[-1][name]} {cell}" for name, cell in row.items() if cell}
    return rows


def _merged(parts):
    return {name: cell for part in parts for name, cell in part.items()}


def with_sets(result, sets):
    """`result` with these pointwise sets, each (lower, upper, shape, gap_lower, gap_upper)."""
    names = "lower", "upper", "shape", "gap_lower", "gap_upper"
    columns = dict(zip(names, map(np.array, zip(*sets, strict=True)), strict=True))
    return replace(result, _kept={("intervals", "cace", result.options.alpha, False): columns})
