"""The colours of figures and pages."""

INK, MUTED, GRID = "#1f2933", "#6b7683", "#e6e9ed"
# Okabe and Ito's, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, RED, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#56b4e9",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, RED, SKY, INK, MUTED)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]
