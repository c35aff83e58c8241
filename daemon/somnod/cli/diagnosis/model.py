"""Does the model load?"""

from collections.abc import Iterator

from somnod.cli.diagnosis.finding import Finding, attempt
from somnod.settings import Settings
from somnod.staging.catalog import load_model


def check(settings: Settings) -> Iterator[Finding]:
    def describe() -> str:
        model = load_model(settings.model)
        return f"{model.name} ({model.identity})"

    yield attempt("model", describe)
