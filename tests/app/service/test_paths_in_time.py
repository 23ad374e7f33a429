"""Paths in time over HTTP and in the explorer, with the bundled `acrylic`."""

import csv
import dataclasses
import re

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

import dielastic
from tests.support.pages import choose, read_off
from tests.support.processes import serving


@pytest.fixture(scope="module")
def server():
    with serving() as server:
        yield server


def test_a_service_gives_the_same_and_refuses_too_much(server):
    path = "F11=1:1.1,P22=0,P33=0,time=1,cycles=1,states=3;P11=0,e0_3=20,time=1"
    with dielastic.connect(server.url, "acrylic") as remote:
        there, here = remote.simulate(path), dielastic.load("acrylic").simulate(path)
    np.testing.assert_equal(dataclasses.asdict(there), dataclasses.asdict(here))
    assert there.cycle_losses[0] > 0
    for path in ("F11=1:2,cycles=51,states=2", "F11=1:2,states=6000;time=1", ";".join(["time=1,states=1"] * 101)):
        assert httpx.post(f"{server.url}/models/acrylic/simulate", json={"path": path}).status_code == 413


def test_the_explorer_shows_each_experiment_in_time_at_once(server, page):
    page.goto(server.url)
    choose(page, model="ti")
    expect(page.locator("#path option", has_text="Hysteresis")).to_be_disabled()
    choose(page, model="acrylic", path="Creep under a load")
    expect(page.locator("#findings")).to_contain_text("F11 reaches 1.5")
    choose(page, path="Hysteresis")
    expect(page.locator("#findings")).to_contain_text("The work lost in each cycle")
    choose(page, path="Pull-in at several ramp rates")
    fields = [float(each) for each in re.findall(r"Pull-in.* at e0_3 = ([\d.]+)", page.inner_text("#findings"))]
    assert len(fields) == 4 and fields == sorted(fields, reverse=True)

    choose(page, thickness=500)
    expect(page.locator("#plot-e0")).to_contain_text("voltage [kV]")
    marks = page.locator("#plot-e0 .peak").evaluate_all("(marks) => marks.map((mark) => mark.getAttribute('cy'))")
    np.testing.assert_allclose(read_off(page, "e0", "y", marks), np.array(fields) / 2, rtol=1e-3)
    with page.expect_download() as download:
        page.click("#csv")
    rows = list(csv.DictReader(download.value.path().read_text(encoding="utf-8").splitlines()))
    last = {row["path"]: float(row["voltage [kV]"]) for row in rows}
    np.testing.assert_allclose([*last.values()], np.array(fields) / 2, rtol=1e-3)

    choose(page, path="Creep under a voltage")
    expect(page.locator("#findings")).to_contain_text("Pull-in after")
    choose(page, duration=-1)
    expect(page.locator("#error")).to_contain_text("above zero")
