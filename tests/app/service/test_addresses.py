"""The list of origins, in headless Chromium, and the root path."""

import json

import numpy as np
import pytest
from playwright.sync_api import Error
from pydantic import ValidationError

import dielastic
from dielastic.client.inference_protocol import ENGINE
from dielastic.service.root_path import place_under
from dielastic.service.settings import Settings
from tests.support.networks import states
from tests.support.processes import serving
from tests.support.sockets import ROUTE

CALL = """async ([url, key, body]) => {
  const headers = { Authorization: `Bearer ${key}`, "Content-Type": "application/json", "X-Request-ID": "page-1" };
  const reply = await fetch(url, { method: body ? "POST" : "GET", headers, body });
  return [reply.status, Object.fromEntries(reply.headers), await reply.json()];
}"""


@pytest.fixture(scope="module")
def shared(server):
    """Allows pages from `server`, which is on another port and so another origin."""
    flags = ["--allow-origin", f"{server.url}/", "--allow-origin", "https://a.example,https://b.example"]
    with serving(*flags, "--max-points", 3, env={"DIELASTIC_API_KEY": "secret"}) as shared:
        yield shared


def test_a_listed_page_reads_replies_errors_and_headers_and_no_other_page_does(server, shared, page):
    def call(path, body=None, key="secret"):
        return page.evaluate(CALL, [shared.url + path, key, body])

    page.goto(f"{server.url}/v2/health/live")
    F, d0 = states(3)
    status, headers, reply = call(ROUTE, json.dumps({"F": F.tolist(), "d0": d0.tolist()}))
    assert (status, headers["x-request-id"]) == (200, "page-1")
    np.testing.assert_allclose(reply["P"], dielastic.load("ti").evaluate(F, d0).P, atol=1e-10)
    assert ENGINE.lower() in call("/models/ti")[1]
    status, headers, reply = call("/models", key="wrong")
    assert (status, headers["www-authenticate"], reply["code"]) == (401, "Bearer", "unauthorized")
    assert call(ROUTE, "{}")[2]["code"] == "invalid_request"
    assert call(ROUTE, " " * 2**21)[2]["code"] == "too_large"
    assert call("/absent")[2]["code"] == "unknown_route"

    page.goto(f"{shared.url}/v2/health/live")
    assert call("/models")[0] == 200
    for script in (CALL, "([url]) => fetch(url)"):
        with pytest.raises(Error, match="Failed to fetch"):
            page.evaluate(script, [f"{server.url}/models", "", None])


@pytest.mark.parametrize("origin", ["https://b.example", "http://b.example", "https://b.example.org", "null", "*"])
def test_only_a_listed_origin_passes_the_preflight_and_none_passes_the_key(shared, origin):
    listed = origin == "https://b.example"
    preflight = shared.http.options(ROUTE, headers={"Origin": origin, "Access-Control-Request-Method": "POST"})
    assert preflight.status_code == 204 if listed else "--allow-origin" in preflight.json()["error"]
    reply = shared.http.get("/models", headers={"Origin": origin, "Access-Control-Request-Method": "GET"})
    assert (reply.status_code, reply.headers["Vary"]) == (401, "Origin")
    for each in (preflight, reply):
        assert each.headers.get("Access-Control-Allow-Origin") == (origin if listed else None)


def test_a_star_in_the_variable_allows_all_and_warns():
    with serving(env={"DIELASTIC_ALLOW_ORIGIN": "*"}) as server:
        assert server.http.get("/models", headers={"Origin": "null"}).headers["Access-Control-Allow-Origin"] == "*"
        assert "any web page" in server.log


def test_origins_are_spelt_as_browsers_send_them():
    given = "HTTPS://Lab.Example:443/, http://localhost:5173 http://[::1]:80,"
    assert Settings(allow_origin=given).allow_origin == "https://lab.example,http://localhost:5173,http://[::1]"


@pytest.mark.parametrize(
    "origin", ["a.example", "https://a.example/app", "https://*.example", "null", "http://a:99999"]
)
def test_what_could_never_match_an_origin_is_refused(origin):
    with pytest.raises(ValidationError, match="not an origin"):
        Settings(allow_origin=origin)


@pytest.mark.parametrize("root", ["dielastic", "https://a.example/b", "//a.example", "/a/../b", '/a"><b', "/a\n"])
def test_a_root_that_is_no_plain_path_is_refused(root):
    with pytest.raises(ValidationError, match="such as /dielastic"):
        Settings(root_path=root)


def test_a_root_that_starts_like_a_route_hides_no_route(server):
    for path in [*server.http.get("/openapi.json").json()["paths"], "/docs", "/docs-assets/a", "/static/a"]:
        for root in ("/" + path.split("/")[1], path[:2]):
            assert place_under(root, {"path": path}) == path
