"""A finger on the hypnogram. Places are shares of its width."""


def _point(page, share):
    # Unlike a tap on a locator, a raw touch does not wait out the guard against double taps.
    page.wait_for_selector("body:not(.settling)")
    chart = page.locator("#chart")
    chart.evaluate("(chart) => chart.scrollIntoView({ block: 'center' })")
    box = chart.bounding_box()
    return {"x": box["x"] + share * box["width"], "y": box["y"] + 80}


def touch(page, share):
    page.touchscreen.tap(**_point(page, share))


def drag(page, start, end):
    screen = page.context.new_cdp_session(page)
    steps = [("touchStart", start), ("touchMove", (start + end) / 2), ("touchMove", end)]
    for kind, points in [*((kind, [_point(page, at)]) for kind, at in steps), ("touchEnd", [])]:
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
