"""Decimal text gives the bits that Python's `float` does."""

import itertools
from decimal import Decimal, localcontext

import numpy as np
import pytest

from snl_mpi.base.parts import whole
from snl_mpi.parallel.threads import using_threads
from snl_mpi.readers.text.decimals import _parse, as_floats


def by_the_kernel(cells):
    cells, values = np.array(cells, "S"), np.empty(len(cells))
    _parse(whole(len(cells)), cells.view(np.uint8), cells.itemsize, values)
    return values


def check(cells):
    with using_threads(3):
        assert (
            as_floats(np.array(cells, "S")).tobytes() == np.array(list(map(float, cells))).tobytes()
        )


@pytest.mark.parametrize("form", ["{!r}", "{:.3f}", "{:.0f}", "{:.17g}", "{:.18e}", "{:.6E}"])
def test_numbers_as_programs_write_them(form):
    draw = np.random.default_rng(0)
    usual, extreme = (draw.normal(size=20_000) * 10 ** draw.uniform(-n, n, 20_000) for n in (3, 40))
    check(list(map(form.format, [*usual.tolist(), *extreme.tolist()])))
    assert np.isnan(by_the_kernel(list(map(form.format, usual.tolist())))).mean() < 0.1


@pytest.mark.parametrize("digits", [16, 17, 18, 19])
def test_numbers_at_and_beside_the_middle_of_two_floats(digits):
    draw, cells = np.random.default_rng(digits), []
    for low in [*(10 ** draw.uniform(-4, 19, 5000)), *2.0 ** np.arange(-9, 64) * (1 - 2.0**-53)]:
        middle = (Decimal(low) + Decimal(np.nextafter(low, np.inf))) / 2
        with localcontext(prec=digits):
            cells += [f"{each:f}" for each in (middle.next_minus(), +middle, middle.next_plus())]
    check(cells)


def test_the_kernel_takes_no_text_that_python_refuses():
    heads = ("".join(each) for n in range(5) for each in itertools.product("07.-+e _\0", repeat=n))
    tails = "", "e+01", "E-02", "e-0x", "e001", "e-/1", "e+1", "e-123"
    cells = [head + tail for head, tail in itertools.product(heads, tails)]
    taken = [pair for pair in zip(cells, by_the_kernel(cells), strict=True) if pair[1] == pair[1]]
    assert len(taken) > 200
    assert [repr(float(cell.rstrip("\0"))) for cell, _ in taken] == [str(v) for _, v in taken]


def test_other_text_is_left_to_numpy():
    check(["inf", "nan", "+1", " 2 ", "1e5", "1e-400", "9" * 30, "0." + "0" * 30 + "1"])
    with pytest.raises(ValueError, match="1,5"):
        as_floats(np.array([b"1", b"1,5"]))
