"""Where paths move: a `region` is a `domain` of one variable, whose walls may be `moving`, or a `box` of several."""
