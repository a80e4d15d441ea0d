import csv

import pytest


@pytest.fixture
def read():
    """Reads a study's CSV file as rows, with its numbers as floats and empty cells as None."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def rows(path):
        with open(path, encoding="utf-8-sig", newline="") as file:
            return [{key: cell(text) for key, text in row.items()} for row in csv.DictReader(file)]

    return rows
