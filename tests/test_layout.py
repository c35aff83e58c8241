"""What docs/architecture.md promises and import-linter cannot see."""

import re

from tests.support.commands import CHECKOUT


def sources_with(pattern):
    paths = (path for top in ("daemon", "export") for path in (CHECKOUT / top).rglob("*.py"))
    return {
        path.relative_to(CHECKOUT).as_posix()
        for path in paths
        if re.search(pattern, path.read_text("utf-8"))
    }


def test_all_of_the_sql_is_in_the_store():
    found = sources_with(r"\.execute(many|script)?\b|sqlite3\.connect")
    assert found
    assert [path for path in found if not path.startswith("daemon/somnod/store/")] == []


def test_the_page_names_every_room():
    page = (CHECKOUT / "docs/architecture.md").read_text("utf-8")
    package = CHECKOUT / "daemon/somnod"
    rooms = [f"{path.parent.name}/" for path in package.glob("*/__init__.py")]
    rooms += [path.name for path in package.glob("[!_]*.py")]
    assert [room for room in rooms if f"`{room}`" not in page] == []
