"""What the docs say, so that the proofs cannot drift from them."""

import re

from tests.support.commands import CHECKOUT


def section(page, heading):
    """From the heading to the next of its rank."""
    text = "\n" + (CHECKOUT / page).read_text("utf-8")
    [found] = re.findall(rf"\n##? {re.escape(heading)}\n(.*?)(?=\n## |\Z)", text, re.DOTALL)
    return found


def blocks(page, heading, language):
    return re.findall(rf"```{language}\n(.*?)```", section(page, heading), re.DOTALL)


def recipes(page, heading):
    """Each shell block, as a list of commands."""
    return [re.sub(r"\\\n\s*", "", each).splitlines() for each in blocks(page, heading, "sh")]


def table(page, heading):
    """The cells of each row beneath the header."""
    rows = re.findall(r"^\| (.*) \|$", section(page, heading), re.MULTILINE)
    return [row.split(" | ") for row in rows[1:]]


def events():
    rows = table("docs/mqtt.md", "Events")
    return {name for names, _ in rows for name in re.findall(r"`(\w+)`", names)}


def entities():
    """For each group, the names of its entities."""
    rows = table("docs/mqtt.md", "Home Assistant")
    return {group: re.sub(r" \(.*?\)", "", names).split(", ") for group, names in rows}


def automations():
    pages = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/**/*.md"))]
    text = "".join(each.read_text("utf-8") for each in pages)
    return re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
