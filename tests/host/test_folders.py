import platformdirs
import pytest

from somnod.host.folders import default_state_dir, user_settings_path


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for variable in ("XDG_STATE_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(variable)
    return tmp_path


@pytest.fixture
def mac_folder(home, monkeypatch):
    from platformdirs.macos import MacOS

    monkeypatch.setattr(platformdirs, "PlatformDirs", MacOS)
    return home / "Library/Application Support/somnod"


def test_on_linux(home):
    assert default_state_dir() == home / ".local/state/somnod"
    assert user_settings_path() == home / ".config/somnod/somnod.toml"


def test_a_mac_uses_its_own_folder_unless_files_are_in_linuxs(home, mac_folder):
    state_dir, settings = home / ".local/state/somnod", home / ".config/somnod/somnod.toml"
    for folder in (state_dir, settings.parent, mac_folder):
        folder.mkdir(parents=True)
    assert (default_state_dir(), user_settings_path()) == (mac_folder, mac_folder / "somnod.toml")
    for file in (state_dir / "somnod.db", settings):
        file.touch()
    assert (default_state_dir(), user_settings_path()) == (state_dir, settings)


def test_xdg_variables_win(home, mac_folder, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "elsewhere"))
    assert default_state_dir() == home / "elsewhere/somnod"
