"""One colour for each stage, for the terminal, the plots and the pages."""

from somnod.stages import Stage

STAGE_COLOURS = {
    Stage.W: "#e3b06b",
    Stage.REM: "#c792d8",
    Stage.N1: "#86cfcb",
    Stage.N2: "#62a0e0",
    Stage.N3: "#6468dc",
    Stage.UNSCORED: "#6d7488",
}
# The same hues, dark enough to stand out three to one on white.
STAGE_COLOURS_ON_WHITE = {
    Stage.W: "#c9801c",
    Stage.REM: "#ab68c6",
    Stage.N1: "#2aa19b",
    Stage.N2: "#4a8fdc",
    Stage.N3: "#4549b8",
    Stage.UNSCORED: "#858ca0",
}
# Top to bottom, as a hypnogram is drawn.
LANES = (Stage.W, Stage.REM, Stage.N1, Stage.N2, Stage.N3)
BACKGROUND = "#0b0e17"
CARD = "#131826"
INK = "#d5daea"
MUTED = "#8f98b3"
