"""The method on published problem sets, and on the kinds of trouble that users report."""

import numpy as np
import pytest
import scipy.optimize

import partita as pt
from benchmarks.problems import hock_schittkowski, nist
from benchmarks.problems.troubles import TROUBLES, faults

QUICK = [1, 6, 7, 13, 15, 20, 26, 33, 39, 40, 43, 46, 55, 61, 64, 71, 74, 75, 80, 100, 106, 109]


def through_scipy(**arguments):
    return scipy.optimize.minimize(method=pt.ssle, **arguments)


@pytest.mark.parametrize("number", QUICK)
def test_hock_schittkowski(number):
    verdict = hock_schittkowski.judge(hock_schittkowski.load(f"HS{number}"), through_scipy)
    assert verdict.solved
    assert verdict.calls_outside == 0


def test_nist_regressions(data_folder):
    with np.errstate(all="ignore"):
        cases = map(nist.load, nist.NAMES)
        verdicts = [nist.judge(case, start, pt.minimize) for case in cases for start in (0, 1)]
    assert sum(verdict.solved for verdict in verdicts) >= 50
    assert not any(verdict.false_success for verdict in verdicts)


@pytest.mark.parametrize("trouble", TROUBLES, ids=str)
def test_trouble(trouble):
    assert not faults(trouble, pt.minimize)


@pytest.mark.parametrize("trouble", TROUBLES, ids=str)
def test_trouble_without_derivatives(trouble):
    assert not faults(trouble.without_derivatives(), pt.minimize)
