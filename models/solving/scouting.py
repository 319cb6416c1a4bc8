"""Scouts go ahead of IPOPT, and tell it where it need not go."""

from collections.abc import Iterator
from itertools import chain

from .findings import Findings
from .scouts import scout_for
from .starts import Start

_MOST_LOST = 3  # more lost scouts than successful ones, by so many, show that the model does not suit them


def after_scouting(found: Findings, own: Iterator[Start], others: Iterator[Start]) -> Iterator[Start]:
    """The starts that are left for IPOPT: where a scout is lost, and where one ends below the best minimum.

    IPOPT gets all the starts after all if no minimum draws most of them and there are signs of missed ones.
    """
    while not found.minima:
        if (start := next(own, None) or next(others, None)) is None:
            return
        yield start
    scout, spared, put_off, lead = scout_for(found.best), list[Start](), list[Start](), 0
    for start in others:
        if (run := scout(start.z)) is None or not (run.converged or found.known(run)):
            lead -= 1
            if start.extra or not found.nlp.exact:  # by differences, one run of IPOPT takes the time of many scouts
                put_off.append(start)
            else:
                yield start
        else:
            lead += 1
            spared.append(start)
            if below := found.is_lower(run) and not found.known(run):
                yield Start(run.z, found.best.scales, warm=True, below=True)
            if not (below and found.known(run)):  # IPOPT may have left that point for a worse one
                found.consider(run)
        if lead < -_MOST_LOST or (found.crowded and not found.clear):
            break
    else:
        yield from put_off
        put_off.clear()
        if not found.undercut and (found.clear or all(map(found.found_again, found.minima))):
            return
    yield from chain(own, spared, put_off, others)
