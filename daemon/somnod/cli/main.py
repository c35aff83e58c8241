"""The `somnod` entry point."""

import os

from somnod.cli.program import Program, run_program

# A command is one line here and a `command` in cli/<name>.py, which is imported only when it runs.
_COMMANDS = {
    # Staging
    "run": "Stage live from a headset, or replay a recording.",
    "end": "End the open night now.",
    "demo": "Show the whole loop with no hardware, broker or settings.",
    "stage": "Stage recordings and print the stages as CSV.",
    # Stored nights
    "import": "Stage a recording and keep it as a night.",
    "adapt": "Adapt to the stored nights now.",
    "nights": "List the stored nights.",
    "report": "Show or export a night.",
    "edit": "Trim, merge, annotate or correct a night.",
    "forget": "Erase a night and what was learnt from it.",
    "backup": "Write everything stored to one file.",
    "restore": "Bring back what a backup holds.",
    # This computer
    "setup": "Ask for the headset and broker, and write the settings.",
    "check": "Try every part and say how to mend what fails.",
    "web": "Serve the phone page.",
    "alarm": "Show, set, snooze, dismiss or test the alarm.",
}

program = Program("somnod", "Live sleep staging from wearable EEG.", "somnod.cli", _COMMANDS)


def main() -> None:
    # BLAS workers only spin on arrays as small as ours. This must precede numpy's import.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    run_program(program)
