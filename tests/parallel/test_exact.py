"""Exact sums against fractions."""

import math
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi.parallel.exact import ExactSum, exact_sum
from snl_mpi.parallel.world import World

TERMS = st.lists(st.floats(-1e200, 1e200) | st.floats(-1, 1), max_size=40)


@given(TERMS)
def test_each_term_loses_at_most_its_bits_below_the_56th_of_the_largest(terms):
    truth = sum(map(Fraction, terms))
    cut = max(max(map(abs, terms), default=0) * 2.0**-55, 2.0**-1000)
    error = abs(Fraction(exact_sum(World(), np.array(terms, float))) - truth)
    assert error <= len(terms) * cut + math.ulp(float(truth))


@given(TERMS, st.randoms(), st.integers(0, 40))
def test_order_and_batches_do_not_change_a_bit(terms, random, cut):
    expected = exact_sum(World(), np.array(terms, float))
    random.shuffle(terms)
    total = ExactSum(max(map(abs, terms), default=0.0))
    for batch in (terms[:cut], terms[cut:]):
        total.add(np.array(batch, float))
    assert total.total(World()) == expected


def test_many_terms_of_the_largest_size_do_not_overflow():
    assert exact_sum(World(), np.full(1 << 22, 1 - 2.0**-30)) == 2**22 - 2.0**-8
