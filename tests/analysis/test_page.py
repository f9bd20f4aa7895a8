"""The page of `plot -o result.html`, in a real browser."""

import shutil

import networkx as nx
import pytest
from support import overlapping_blocks

import snl_mpi

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(BROWSER is None, reason="needs chromium on the PATH"),
]
ODD = ["<b>x</b>", "</script><img src=x onerror=window.hit=1>", "a&amp;b", "李 雷"]
QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture
def graph():
    return nx.relabel_nodes(nx.ring_of_cliques(40, 5), lambda v: ODD[v] if v < 4 else f"v{v}")


@pytest.fixture
def opened(graph, cli, tmp_path):
    from playwright.sync_api import sync_playwright

    (result := snl_mpi.detect(graph, overlap=True)).save(tmp_path / "r.h5")
    assert cli("plot", tmp_path / "r.h5", "-o", tmp_path / "r.html").returncode == 0
    troubles = []
    with sync_playwright() as tool:
        browser = tool.chromium.launch(executable_path=BROWSER, args=QUIET)
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", troubles.append)
        page.on(
            "console", lambda message: message.type == "error" and troubles.append(message.text)
        )
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "blob:", "data:")) or troubles.append(r.url),
        )
        page.goto((tmp_path / "r.html").as_uri())
        yield page, result
        assert (troubles, page.evaluate("window.hit")) == ([], None)
        browser.close()


def test_search_open_zoom_and_levels(opened):
    from playwright.sync_api import expect

    page, result = opened
    title, discs = page.locator("#title"), page.locator(".scatterlayer .trace:nth-child(2) .point")
    expect(title).to_have_text("40 communities of 200 vertices", timeout=30_000)
    expect(discs).to_have_count(40)

    box = discs.first.bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*middle)
    page.mouse.wheel(0, -600)
    page.wait_for_function(
        "width => document.querySelector('.scatterlayer .trace:nth-child(2) .point')"
        ".getBoundingClientRect().width > 1.05 * width", arg=box["width"],
    )  # fmt: skip
    page.mouse.move(middle[0] + 1, middle[1])
    page.wait_for_selector(".hovertext")
    page.mouse.click(middle[0] + 1, middle[1])
    expect(title).to_have_text("Community 0, of 5 vertices")
    page.click("#back")
    expect(discs).to_have_count(40)

    page.fill("#search", "<B>x")
    expect(page.locator("#list button")).to_have_count(1)
    page.press("#search", "Enter")
    expect(title).to_have_text(
        f"<b>x</b> is in community {result.community_of[ODD[0]]}, of 5 vertices"
    )
    assert set(page.locator(".textpoint").all_text_contents()) >= {ODD[0], *ODD[2:]}
    assert page.locator("b, img").count() == 0

    coarse = result.levels[:, 1]
    own = coarse[result.nodes.index(ODD[0])]
    page.select_option("#level", "1")
    expect(title).to_have_text(
        f"<b>x</b> is in community {own}, of {(coarse == own).sum()} vertices"
    )
    page.click("#back")
    expect(discs).to_have_count(int(coarse.max()) + 1)


@pytest.mark.parametrize("graph", [overlapping_blocks(8, 25, 30, seed=0)[0]])
def test_further_memberships_are_named(opened):
    from playwright.sync_api import expect

    page, result = opened
    node, others = next((v, each) for v, each in result.to_pandas().also_in.items() if each)
    expect(page.locator("#title")).to_contain_text("8 communities", timeout=30_000)
    page.fill("#search", str(node))
    page.press("#search", "Enter")
    expect(page.locator("#title")).to_contain_text(f", also in {others[0]}")


@pytest.mark.parametrize("graph", [nx.les_miserables_graph()])
def test_an_opened_community_shows_its_ties_parts_and_confidence(opened, graph):
    from playwright.sync_api import expect

    page, result = opened
    expect(page.locator("#title")).to_contain_text("of 77 vertices", timeout=30_000)
    assert page.locator(".shapelayer path").count() >= len(result.communities) / 2
    page.fill("#search", "Valjean")
    page.press("#search", "Enter")
    expect(page.locator("#title")).to_contain_text("Valjean is in")
    own = next(each for each in result.communities if "Valjean" in each)
    sure = result.to_pandas().confidence["Valjean"]
    inside = graph.subgraph(own).degree["Valjean"]
    expect(page.locator("#list")).to_contain_text(f"Outside edges: {nx.cut_size(graph, own)}#")
    expect(page.locator("#list")).to_contain_text(
        f"Valjean ({inside} inside, confidence {sure:.2f})"
    )

    top = result.levels.shape[1] - 1
    page.locator("#tree circle").nth(top).click()
    holder = result.levels[:, top] == result.levels[result.nodes.index("Valjean"), top]
    expect(page.locator("#title")).to_contain_text(f"of {holder.sum()} vertices")
    parts = len(set(result.levels[holder, top - 1]))
    assert parts > 1
    expect(page.locator("#list")).to_contain_text(f"Parts: {parts}#")
