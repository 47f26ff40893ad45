"""The report in a real browser."""

import shutil

import numpy as np
import pytest

import qc_gym
from qc_gym.cli.report import report
from tests.pools import Model

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, reported, tmp_path):
    """The page by itself, away from its folder. Any message, dialog or request fails the test."""
    url = shutil.copy(reported / "report.html", tmp_path / "alone.html").as_uri()
    page, events, requests = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: events.append(happening))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    yield page
    page.close()
    assert events == []
    assert [each for each in requests if not each.startswith("data:")] == [url]


def drawn(page):
    kinds = ("matched", "failed", "open")
    return [page.get_attribute(f"#graph .{kind}", "d").count("M") for kind in kinds]


def expected_steps(replay, policy):
    """The counts of matched, failed and open edges at each step, by the rules written plainly."""
    ends, left = replay["ends"], set(range(len(replay["ends"])))
    steps = [[0, 0, len(left)]]
    for edge in replay["queries"][policy]:
        exists = replay["exists"][edge]
        left -= {each for each in left if exists and {*ends[each]} & {*ends[edge]}} | {edge}
        steps.append([steps[-1][0] + exists, steps[-1][1] + (not exists), len(left)])
    return steps


def test_the_replay_steps_forward_and_back_for_every_policy(page, result):
    for policy in result.replay["queries"]:
        steps = expected_steps(result.replay, policy)
        page.select_option("#policy", label=policy)
        page.dispatch_event("#start", "click")
        seen = [drawn(page)]
        for button in ["#forward"] * len(steps) + ["#back"] * len(steps):
            page.dispatch_event(button, "click")
            seen.append(drawn(page))
        assert seen == [*steps, *reversed(steps), steps[0]]


def test_the_replay_plays_to_the_end_and_takes_the_keyboard(page):
    page.clock.install()
    page.click("#play")
    page.clock.run_for(10_000)
    last = int(page.get_attribute("#step", "max"))
    assert (page.inner_text("#play"), drawn(page)[2]) == ("Play", 0)
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#status").startswith(f"Query {last - 1} of {last}")


def test_the_scenario_stays_hidden_until_it_is_asked_for(page, result):
    assert page.get_attribute("#graph .exists", "d") == ""
    page.check("#reveal")
    assert page.get_attribute("#graph .exists", "d").count("M") == sum(result.replay["exists"]) > 0


def test_names_stay_text(page, result):
    assert page.locator("#graph title").all_text_contents() == result.replay["labels"]
    assert {*page.locator("#ranking tbody th").all_inner_texts()} == {*result.replay["queries"]}
    assert page.locator("#instances tbody th").first.inner_text() == result.replay["name"]


@pytest.mark.parametrize("width", [340, 768, 1400])
def test_the_page_fits_the_screen_with_figures_large_enough_to_read(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
    assert len(scales) == 5
    assert all(0.65 < scale < 1.3 for scale in scales)


@pytest.mark.parametrize(
    "file", ["tables/ranking.csv", "tables/ranking.tex", "figures/ranking.svg"]
)
def test_the_pages_downloads_are_the_files_beside_it(page, reported, file):
    with page.expect_download() as download:
        page.click(f"a[download='{file.partition('/')[2]}']")
    assert download.value.path().read_bytes() == (reported / file).read_bytes()


def test_a_pools_replay_follows_the_plain_rules(browser, tmp_path):
    pool = qc_gym.generators.Exchange(12, 2, arc_success=0.5)(3)
    replay = qc_gym.evaluate(pool, ["replan"], 5, workers=1, out=tmp_path).replay
    report(tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    model, exists, won, failed = Model(pool), qc_gym.scenario(pool), 0, 0
    state = model.start
    for action in replay["queries"]["replan"]:
        query = pool.edges_of(action)
        state, more = model.after(state, query, exists[query].tolist())
        won, failed = won + more, failed + np.count_nonzero(~exists[query])
        page.dispatch_event("#forward", "click")
        left = np.count_nonzero(state.chance)
        assert page.inner_text("#status").endswith(f"{won} matched, {failed} failed, {left} open")
    assert min(won, failed) > 2


def test_a_pools_report_shows_its_whole_ranking_its_bands_and_its_exchanges(browser, tmp_path):
    pools = [qc_gym.generators.Exchange(30, 2)(seed) for seed in range(2)]
    policies = {"a method with a long name": ["maxP", "longest"], "minAvgDeg": "minAvgDeg"}
    result = qc_gym.evaluate(pools, policies, 5, workers=1, out=tmp_path)
    report(tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    for width in (900, 1200, 1400):
        page.set_viewport_size({"width": width, "height": 800})
        hidden = "box => box.scrollWidth - box.clientWidth"
        assert page.eval_on_selector("#ranking .scroll", hidden) == 0
    for trait, bands in result.to_dict()["patients"].items():
        cells = page.locator(f"#{trait} tbody tr", has_text="minAvgDeg").locator("td")
        means = [f"{each['policies']['minAvgDeg']['mean']:.2f}" for each in bands.values()]
        assert [text.split()[0] for text in cells.all_inner_texts()] == means
    page.click("#end")
    heights = "nodes => nodes.map(node => node.getBoundingClientRect().top)"
    taken = page.eval_on_selector_all("#graph .taken", heights)
    assert max(taken) < min(page.eval_on_selector_all("#graph .node:not(.taken)", heights))
