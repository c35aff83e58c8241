"""Live sleep staging from wearable EEG.

The names in `__all__` are the whole Python API. Every submodule is private and may change.
"""

import os
from typing import TYPE_CHECKING, Any

from somnod.errors import SomnodError
from somnod.stages import Quality, Stage

if TYPE_CHECKING:
    from somnod.api import LiveStager, Result, stage_file

# onnxruntime reads this once, on import, and otherwise reports to its vendor.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__version__ = "0.2.0"
__all__ = ["LiveStager", "Quality", "Result", "SomnodError", "Stage", "stage_file"]


def __getattr__(name: str) -> Any:
    """Loads numpy only on first use, which keeps `somnod --help` quick."""
    if name not in __all__:
        raise AttributeError(f"module 'somnod' has no attribute {name!r}")
    from somnod import api

    return getattr(api, name)
