from tests.support.hardware.fixtures import bedside, config_for, night  # noqa: F401
