"""The explorer and the API docs, in headless Chromium."""

import json
import re

import numpy as np
from playwright.sync_api import expect

import dielastic
from tests.support.networks import model_bytes, network
from tests.support.processes import serving, succeed
from tests.support.tools import tool


def test_a_path_is_plotted_and_its_curl_command_runs(server, page):
    page.goto(server.url)
    page.select_option("#model", "laminate")
    page.select_option("#path", "Shear F12")
    page.fill("#field", "1.5")
    page.fill("#to", "2")
    page.press("#to", "Tab")
    expect(page.locator("#curl")).to_contain_text(re.compile(r"laminate/evaluate.*\[1,2,0\].*\[0,0,1.5\]", re.S))
    expect(page.locator("#card")).to_contain_text("rank-one laminate")

    F = np.tile(np.eye(3), (61, 1, 1))
    F[:, 0, 1] = np.linspace(-1, 2, 61)
    expected = dielastic.load("laminate").evaluate(F, np.tile([0, 0, 1.5], (61, 1)))
    x, y = np.array([pair.split(",") for pair in page.get_attribute("[data-name=P12]", "points").split()], float).T
    assert np.corrcoef(y, expected.P[:, 0, 1])[0, 1] < -1 + 1e-9
    start, width = (float(page.get_attribute("#plot-P .outside", name)) for name in ("x", "width"))
    np.testing.assert_array_equal((x >= start) & (x <= start + width + 1e-9), ~expected.in_range)
    expect(page.locator("#plot-e0 [data-name=e0_3]")).to_have_count(1)

    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    tool("curl")
    reply = json.loads(succeed("-c", page.evaluate("navigator.clipboard.readText()"), command=["sh"]).stdout)
    np.testing.assert_allclose(reply["P"], expected.P, atol=1e-10)


def test_a_bad_path_shows_its_error_in_place_of_stale_plots(server, page):
    page.goto(server.url)
    expect(page.locator("#results")).to_be_visible()
    page.fill("#from", "-1")
    page.press("#from", "Tab")
    expect(page.locator("#error")).to_contain_text("above zero")
    expect(page.locator("#results")).to_be_hidden()


def test_markup_stays_text_and_both_pages_can_send_the_key(tmp_path, page):
    markup = "<img src=x onerror=alert(1)>'$(x)#?"
    card = {"description": markup, "units": markup, "warnings": [markup], "provenance": {"by": markup}}
    (tmp_path / f"{markup}.onnx").write_bytes(model_bytes(network(card=card)))
    with serving("--models", tmp_path, env={"DIELASTIC_API_KEY": "secret"}) as server:
        page.goto(server.url)
        expect(page.locator("#error")).to_contain_text("API key")
        page.fill("#key", "secret")
        page.press("#key", "Tab")
        expect(page.locator("#results")).to_be_visible()
        assert page.inner_text("aside").count(markup) == 5 and page.locator("img").count() == 0
        command = page.inner_text("#curl")
        assert "secret" not in command
        assert (
            json.loads(succeed("-c", f"DIELASTIC_API_KEY=secret; {command}", command=["sh"]).stdout)["model"] == markup
        )

        page.goto(f"{server.url}/docs")
        page.click("button.authorize")
        page.fill(".modal-ux input", "secret")
        page.click(".modal-ux button.authorize")
        page.click(".modal-ux button.btn-done")
        page.click("#operations-models-list_models .opblock-summary-control")
        page.click("button.try-out__btn")
        with page.expect_response("**/models") as reply:
            page.click("button.execute")
        assert reply.value.status == 200
