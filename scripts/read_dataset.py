"""Reads a release and its exports with other people's tools, and holds them to its raw files.

Usage: read_dataset.py RELEASE EXPORTS
"""

import csv
import json
import sqlite3
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import cmarkgfm
import datasets
import mlcroissant
import pyarrow.parquet
import yaml

Row = dict[str, Any]


def json_lines(path: Path) -> list[Row]:
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def same(reader: str, found: Iterable[Row], wanted: list[Row]) -> None:
    assert wanted, reader
    for has, wants in zip(found, wanted, strict=True):
        assert has == wants, f"{reader}:\n{has}\nis not\n{wants}"


def each_cell(rows: Iterable[Row], change: Callable[[Any], Any]) -> list[Row]:
    return [{name: change(cell) for name, cell in row.items()} for row in rows]


def rendered(markdown: str) -> ElementTree.Element:
    """The page as GitHub's parser renders it, raw HTML included."""
    options = cmarkgfm.Options.CMARK_OPT_UNSAFE
    html = cmarkgfm.github_flavored_markdown_to_html(markdown, options=options)
    return ElementTree.fromstring(f"<body>{html.replace('<br>', '&#10;')}</body>")


def typed(texts: Iterable[dict[str, str]], like: list[Row]) -> list[Row]:
    """Rows of text, with the cells parsed where `like` has something else."""

    def cell(text: str, other: Any) -> Any:
        return text if isinstance(other, str) else json.loads(text or "null")

    return [
        {name: cell(text, other[name]) for name, text in row.items()}
        for row, other in zip(texts, like, strict=True)
    ]


def check_exports(exports: Path, table: str, rows: list[Row]) -> None:
    same("JSONL", json_lines(exports / f"{table}.jsonl"), rows)
    parquet = pyarrow.parquet.read_table(exports / f"{table}.parquet")
    same("Parquet", parquet.to_pylist(), rows)

    database = sqlite3.connect(exports / "both.sqlite")
    assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    database.row_factory = sqlite3.Row
    same("SQLite", map(dict, database.execute(f"SELECT * FROM {table}")), rows)

    def guarded(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.startswith(tuple("=+-@"))
        return f"'{cell}" if risky else cell

    with (exports / f"{table}.csv").open(encoding="utf-8-sig", newline="") as file:
        same("CSV", typed(csv.DictReader(file), rows), each_cell(rows, guarded))

    def as_shown(cell: Any) -> Any:
        return cell.strip().replace("\r\n", "\n") if isinstance(cell, str) else cell

    page = rendered((exports / f"{table}.markdown").read_text())
    header, *lines = ([cell.text or "" for cell in row] for row in page.iter("tr"))
    shown = (dict(zip(header, line, strict=True)) for line in lines)
    same("Markdown", typed(shown, rows), each_cell(rows, as_shown))


def check_loaders(release: Path, table: str, rows: list[Row]) -> None:
    same("datasets", datasets.load_dataset(str(release), table, split="test"), rows)

    def plain(cell: Any) -> Any:
        return cell.decode() if isinstance(cell, bytes) else cell

    records = mlcroissant.Dataset(release / "croissant.json").records(table)
    unprefixed = (
        {name.removeprefix(f"{table}/"): cell for name, cell in record.items()}
        for record in records
    )
    same("mlcroissant", each_cell(unprefixed, plain), rows)


def check_card(release: Path, summary: Row) -> None:
    _, front, body = (release / "README.md").read_text().split("---\n", 2)
    assert yaml.safe_load(front)["pretty_name"].startswith(summary["suite"])
    page = rendered(body)
    assert not {"script", "i", "b", "em", "hr"} & {node.tag for node in page.iter()}
    assert all((release / link.attrib["href"]).exists() for link in page.iter("a"))
    chart = ElementTree.parse(release / "chart.svg").getroot()
    for question in summary["models"][0]["questions"]:
        for shown in (page, chart):
            assert question["question"] in " ".join(" ".join(shown.itertext()).split())


def main(release: Path, exports: Path) -> None:
    summary = json.loads((release / "summary.json").read_bytes())
    runs = json_lines(release / "_tables/runs-00001.jsonl")
    verdicts = json_lines(release / "_tables/verdicts-00001.jsonl")

    assert len(runs) == summary["runs"]["planned"]
    for run in runs:
        answer = (release / run["path"] / "target.txt").read_bytes()
        assert run["answer"] == answer.decode()
    counts = Counter((v["model"], v["question"], v["verdict"]) for v in verdicts)
    for model in summary["models"]:
        for asked in model["questions"]:
            for word in ("yes", "no", "unknown"):
                assert counts[model["model"], asked["question"], word] == asked[word]

    check_card(release, summary)
    for table, rows in (("runs", runs), ("verdicts", verdicts)):
        check_exports(exports, table, rows)
        check_loaders(release, table, rows)
    print(f"{release.name}: {len(runs)} runs and {len(verdicts)} verdicts read back")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
