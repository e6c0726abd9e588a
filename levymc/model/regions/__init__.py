"""Where paths move: a `region` is a `domain` of one variable, or a `box` of several."""
