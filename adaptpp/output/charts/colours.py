"""The colours of the figures."""

from matplotlib.colors import LinearSegmentedColormap

INK = "#191919"
GREY = "#696969"
FAINT = "#e4e4e4"
WALL_COLOUR = "#d7143c"
SERIES = (
    *("#0072b2", "#e68c00", "#009e73", "#cc333f", "#8854b4"),
    *("#8c6042", "#d66eb0", "#46aae1", "#8c9614", "#5a5a5a"),
)
# Neither end of FIELD is so dark or so light that it hides isolines or white streamlines.
FIELD = LinearSegmentedColormap.from_list(
    "field", ["#423ea0", "#3070ba", "#209ca8", "#4ebc70", "#accc3a", "#f6ba24"]
)
HEAT = LinearSegmentedColormap.from_list(
    "heat", ["#fffcda", "#fedb7c", "#fc9842", "#e23a26", "#96082c"]
)
