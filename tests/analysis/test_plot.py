"""`plot` makes pictures."""

import numpy as np
from matplotlib import image


def test_pictures(cli, result, planted, unbroken, tmp_path):
    large = planted.with_name("unbroken.h5")
    for source, flags in [
        (result, ()),
        (large, ()),
        (large, ("--community", 3, "--view", "graph")),
    ]:
        assert cli("plot", source, "-o", tmp_path / "p.png", *flags).returncode == 0
        pixels = image.imread(tmp_path / "p.png")[..., :3]
        assert (np.ptp(pixels, axis=2) > 0.2).mean() > 0.002  # there is colour
    for name, start in (("p.svg", b"<?xml"), ("p.pdf", b"%PDF")):
        cli("plot", result, "-o", tmp_path / name, "--view", "convergence")
        assert (tmp_path / name).read_bytes().startswith(start)
    assert cli("plot", result, "-o", tmp_path / "p.png", "--community", 99).returncode == 2
