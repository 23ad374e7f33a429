"""Driving the service's pages."""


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
