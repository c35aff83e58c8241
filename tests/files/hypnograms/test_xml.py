import re
import tracemalloc

from tests.files.hypnograms.programs import NIGHT, compumedics


def test_namespaces_change_nothing_and_cost_no_memory(read):
    root, rest = "".join(compumedics(NIGHT)).split(">", 1)
    others = "".join(f"<note{n}/>" for n in range(2000))
    rest = re.sub("(</?)(?=SleepStage)", r"\1c:", rest)
    tracemalloc.start()
    try:
        hypnogram = read([f'{root} xmlns:c="c" xmlns="{"u" * 20_000}">{others}{rest}'])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert hypnogram.labels.tolist() == NIGHT
    assert peak < 50e6
