"""The sums that steer Volume's step, on hubs larger than a test could build."""

import numpy as np
import pytest

from snl_mpi.base.parts import whole
from snl_mpi.location.paper_volume import _direction_norm, _subgradient_products, units_for
from snl_mpi.parallel.world import World


@pytest.mark.parametrize("degrees", [[3, 4, 9], [30_000_000, 1], [500_000] * 2000])
def test_products_of_subgradients_do_not_overflow(degrees):
    degrees = np.array(degrees)
    units, slopes, dual = units_for(World(), degrees), -1.0 * degrees, np.ones(len(degrees), "f4")
    sums = (
        _direction_norm(whole(len(dual)), slopes, dual, units),
        *_subgradient_products(whole(len(dual)), np.float32(degrees + 1), slopes, dual, units),
    )
    assert np.divide(sums, units.product) == pytest.approx(slopes @ slopes)
