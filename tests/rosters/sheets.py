"""Rosters for tests, written as people save them."""

import csv
import io

import openpyxl

import repsc
from repsc.contract.result import ClusterSummary, Result
from repsc.convert import read_problem
from repsc.io.hints import Hints
from repsc.io.limits import DEFAULT_LIMITS
from repsc.io.opening import open_file
from repsc.rosters.sheet import read_rows
from repsc.rosters.workbook import classes_workbook


def as_csv(rows, encoding="utf-8", **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue().encode(encoding)


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(cell) if cell.isdecimal() and cell[0] != "0" else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def convert(text, *roles, **hints):
    return read_problem(text.encode() if isinstance(text, str) else text, roles=roles, **hints)


def rows_of(content, limits=DEFAULT_LIMITS, **hints):
    return read_rows(open_file(content), Hints(**hints), limits, is_declared=True)


def solved(conversion):
    return repsc.plan(conversion.request | {"effort": "normal"})


def result_of(assignments):
    """With no more than a roster's report reads."""
    clusters = [ClusterSummary(name=name, size=0, load={}) for name in sorted(set(assignments.values()))]
    return Result.model_construct(assignments=assignments, clusters=clusters)


def downloaded(conversion, result):
    return classes_workbook(conversion.roster, result, conversion.layout)


def roles_of(conversion):
    return [column.role for column in conversion.roster.columns]


def said(conversion, code):
    return " ".join(warning.detail for warning in conversion.warnings if warning.code == code)
