"""Months as whole numbers: a calendar month is year * 12 + month - 1."""

import re

from eidfast.errors import InputError


def parse_month(text: str | int) -> int:
    """A month as the user types it. A plain whole number stands for itself."""
    text = str(text).strip()
    if found := re.fullmatch(r"(\d{4})[-/]?(0[1-9]|1[0-2])(-\d\d.*)?", text):
        return int(found[1]) * 12 + int(found[2]) - 1
    if found := re.fullmatch(r"(\d{4}) ?Q([1-4])", text):
        return int(found[1]) * 12 + int(found[2]) * 3 - 1
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    raise InputError(f"'{text}' is not a month. Write it like 2018-11.")


def month_label(month: int) -> str:
    """`2018-11` for a calendar month; a plain month number stays a number."""
    return f"{month // 12}-{month % 12 + 1:02d}" if month >= 12 * 1800 else str(month)
