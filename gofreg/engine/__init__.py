"""The mathematics: from a model and a sample to an estimate, and what it leaves unexplained."""

# A sample finds its scheme among those that this import lists.
from gofreg.engine import schemes as schemes
