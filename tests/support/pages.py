"""Driving the service's pages."""

import numpy as np
from playwright.sync_api import expect

TICKS = "(ticks, axis) => ticks.map((tick) => [tick.getAttribute(axis), tick.textContent])"


def choose(page, **values):
    """Sets the controls in turn, and waits for each answer."""
    for name, value in values.items():
        if page.locator(f"select#{name}").count():
            page.select_option(f"#{name}", value)
        else:
            page.fill(f"#{name}", str(value))
            page.press(f"#{name}", "Tab")
        expect(page.locator("#results")).to_have_attribute("aria-busy", "false", timeout=60_000)


def read_off(page, figure, axis, pixels):
    """Values as a reader finds them, from the labels of the ticks."""
    ticks = np.array(page.locator(f"#plot-{figure} .{axis}-tick").evaluate_all(TICKS, axis), float)
    return np.polyval(np.polyfit(*ticks.T, 1), np.array(pixels, float))


def list_models_from_the_docs(page, key):
    """The reply that the API docs get for GET /models, once they have the key."""
    page.click("button.authorize")
    page.fill(".modal-ux input", key)
    page.click(".modal-ux button.authorize")
    page.click(".modal-ux button.btn-done")
    page.click("#operations-models-list_models .opblock-summary-control")
    page.click("button.try-out__btn")
    with page.expect_response("**/models") as reply:
        page.click("button.execute")
    return reply.value
