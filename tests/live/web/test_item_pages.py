"""A table of items in Chromium."""

import io

import httpx
from PIL import Image
from playwright.sync_api import expect

from .screens import see

MARKUP = "<img src=x onerror=alert(1)>"
LAPTOP = {"viewport": {"width": 1280, "height": 680}}
PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}


def colour_at_centre(page):
    screen = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    box = page.locator("#item").bounding_box()
    return screen.getpixel((int(box["x"] + box["width"] / 2), int(box["y"] + box["height"] / 2)))


def test_a_table_is_played_by_key_and_by_touch(serve, setup_of, item_table, visit, client, rows):
    table = item_table(
        "item,image,text,options,truth",
        "red-1,red.png,,red|blue,red",
        f"open,,{MARKUP},one|two|{MARKUP},",
        images={"red.png": "red"},
    )
    task = {"items": str(table), "shuffle": False, "rating": True, "instructions": MARKUP}
    task |= {"fixation": 0.05, "limit": 50, "pause": 0}
    served = serve(setup_of([{"id": "ana"}, {"id": "bo"}], task=task))
    operator = client(served.links[""])
    ana = visit(served.links["ana"], LAPTOP)
    held = []
    bo = visit(served.links["bo"], PHONE, on_image=lambda route: held.append(route))

    see(bo, "loading")
    assert bo.get_by_role("button").count() == 0
    while not held:
        bo.wait_for_timeout(10)
    held[0].fulfill(body="no image", content_type="image/png")
    see(bo, "unloaded")
    operator.wait("overview", lambda shown: "could not load red.png" in str(shown["faults"]))
    bo.unroute("**/stimulus/*")
    bo.get_by_role("button", name="Try again").tap()
    see(bo, "instructions")
    expect(bo.locator("#prompt")).to_contain_text(MARKUP)
    bo.get_by_role("button", name="I am ready").tap()
    see(ana, "instructions")
    ana.keyboard.press("Space")
    operator.send("start")

    for page in (ana, bo):
        see(page, "respond")
        assert colour_at_centre(page) == (255, 0, 0)
    ana.mouse.click(5, 300)  # beside the buttons, which is no answer
    ana.keyboard.press("j")
    bo.get_by_role("button", name="red").tap()
    see(ana, "rating")
    assert colour_at_centre(ana) != (255, 0, 0)
    ana.keyboard.press("4")
    see(bo, "rating")
    bo.get_by_role("button", name="Not confident").tap()

    see(ana, "respond")
    expect(ana.locator("#item")).to_have_text(MARKUP)
    assert ana.locator("img").count() == 0
    ana.keyboard.press("3")
    see(ana, "rating")
    ana.keyboard.press("2")
    bo.close()
    see(ana, "end")
    query = "SELECT item, member, choice, confidence FROM votes JOIN trials ON id = trial"
    assert sorted(rows(query)) == [
        ("open", "ana", MARKUP, 2),
        ("red-1", "ana", "blue", 4),
        ("red-1", "bo", "red", 1),
    ]
    assert rows("SELECT reason FROM decisions") == [("all",), ("all",)]


def test_only_listed_images_are_served_and_only_for_a_token(serve, setup_of, item_table):
    images = {"listed.png": "red", "unlisted.png": "blue"}
    table = item_table("image,options", "listed.png,a|b", images=images)
    served = serve(setup_of([{"id": "ana"}], task={"items": str(table)}))
    (name,) = served.hub.runner.plan.images
    bearers = {who: f"Bearer {link.partition('#')[2]}" for who, link in served.links.items()}
    base_url = f"http://127.0.0.1:{served.port}/stimulus/"
    with httpx.Client(base_url=base_url, trust_env=False, timeout=60) as web:
        for bearer in bearers.values():
            response = web.get(name, headers={"Authorization": bearer})
            assert Image.open(io.BytesIO(response.content)).getpixel((0, 0)) == (255, 0, 0)
            assert "listed" not in str(response.headers)
            assert response.headers["x-content-type-options"] == "nosniff"
        seat = {"Authorization": bearers["ana"]}
        strangers = [{}, {"Authorization": "Bearer no"}, seat | {"Origin": "http://other.test"}]
        for headers in strangers:
            assert web.get(name, headers=headers).status_code == 403
        for other in ("listed.png", "unlisted.png", "items.csv", "..%2Fitems.csv"):
            assert web.get(other, headers=seat).status_code == 404
