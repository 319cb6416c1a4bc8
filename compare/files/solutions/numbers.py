"""Numbers as spreadsheets, MATLAB and Fortran spell them."""

import re

_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[dq]([-+]?\d+)|(?<=\d{3})([-+]\d{3}))", re.IGNORECASE)
_GROUPED = {".": re.compile(r"[-+]?\d{1,3}([, ']\d{3})+\.\d*"), ",": re.compile(r"[-+]?\d{1,3}([. ']\d{3})+,\d*")}
_REPEATED = re.compile(r"(\d{1,7})\*(\S+)")
_GLUED = re.compile(r"(?<=\d)(?=-\d*\.\d)")


def number(cell: str, decimal: str) -> float | None:
    """The cell's value, with this decimal mark, or None if it is no number."""
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    if "_" in cell or ("," if decimal == "." else ".") in cell:
        return None
    cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        found = _FORTRAN.fullmatch(cell)
        return float(f"{found[1]}e{found[2] or found[3]}") if found else None


def unpacked(cell: str) -> list[str]:
    """Fortran writes 3*1.0 for three ones, and in fixed columns no space before a minus sign."""
    if "*" in cell and (found := _REPEATED.fullmatch(cell)):
        return [found[2]] * int(found[1])
    return _GLUED.split(cell) if "-" in cell[1:] else [cell]
