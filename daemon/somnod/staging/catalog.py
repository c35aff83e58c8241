"""Finding a model by name or path."""

from importlib import resources
from pathlib import Path

from somnod.errors import SomnodError
from somnod.staging.model import Model, OnnxModel
from somnod_models import DEFAULT_MODEL


def shipped_models() -> dict[str, Path]:
    folder = Path(str(resources.files("somnod_models")))
    return {path.stem: path for path in sorted(folder.glob("*.onnx"))}


def load_model(name_or_file: str | Path = DEFAULT_MODEL) -> Model:
    """Load a shipped model by name, or any model file that `somnod-export` wrote."""
    shipped = shipped_models()
    choices = f"give a model file or one of: {', '.join(shipped)}"
    path = shipped.get(str(name_or_file), Path(name_or_file))
    if not path.is_file():
        raise SomnodError(f"no model {str(name_or_file)!r}; {choices}")
    try:
        return _read(path)
    except SomnodError as error:
        raise SomnodError(f"{error}; {choices}") from error


def _read(path: Path) -> Model:
    """By content, so that a file's name does not matter."""
    with path.open("rb") as file:
        is_json = file.read(1) == b"{"
    if not is_json:
        return OnnxModel(path)
    from somnod.papers.seam import load_json_model

    return load_json_model(path)
