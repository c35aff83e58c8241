"""Windows's code pages and backslashes."""

import shutil

import pytest

from somnod.errors import SomnodError
from somnod.settings.reader import load_settings
from tests.support.commands import somnod


def test_a_name_that_the_code_page_lacks_is_spelled_out(nap_edf, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252:surrogateescape")
    named = shutil.copy(nap_edf, tmp_path / "\u0141.edf")
    assert r"\u0141.edf" in somnod("stage", named, nap_edf).stdout


@pytest.mark.parametrize("folder", [r"D:\nights", r"C:\temp", r"C:\Users\me", r"~\Sleep"])
def test_a_path_in_double_quotes_is_refused_with_the_remedy(tmp_path, folder):
    path = tmp_path / "somnod.toml"
    path.write_text(f'state_dir = "{folder}"')
    with pytest.raises(SomnodError, match="single quotes"):
        load_settings(path)
    path.write_text(r"state_dir = 'D:\nights'")
    assert str(load_settings(path).state_dir).endswith(r"D:\nights")
