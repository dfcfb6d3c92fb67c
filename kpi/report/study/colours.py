"""The colour of each method or algorithm, which is the same throughout a report."""

from colorsys import hls_to_rgb

# Six of Okabe and Ito's and four of Paul Tol's, both chosen for colour-blind readers. Grey and
# black are kept for the front and its knees.
_COLOURS = (
    *("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#999933", "#332288", "#aa4499"),
)
_GOLDEN_TURN = 0.381966


def colour(place: int) -> str:
    """Return the colour for this place among the entrants. Later ones go round the hues."""
    if place < len(_COLOURS):
        return _COLOURS[place]
    shares = hls_to_rgb(place * _GOLDEN_TURN % 1, (0.3, 0.45, 0.6)[place % 3], 0.65)
    return "#" + "".join(f"{round(255 * share):02x}" for share in shares)
