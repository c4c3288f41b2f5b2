"""Our searches and `solve` beside other optimisers."""
