"""How far off a model is, in a sentence or two."""

from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Gap
from gofreg.inference.misfit import TOLERANCE, Misfit
from gofreg.inference.readers import BINARY, reader_of


def sizes_in_words(
    fit: Fitted, misfit: Misfit, gap: Gap, rejected: bool, tolerance: float = TOLERANCE
) -> str:
    """Give the gap, and then the misfit. That calls the model close only if the gap agrees."""
    scheme = fit.problem.sample.scheme
    if reader_of(fit) is BINARY:
        return ""
    curve, events = scheme.predicted(reader_of(fit).curve), fit.problem.sample.events[0]
    said = [gap.in_words(curve, fit.problem.response_name, events)]
    if scheme.measured:  # An error in the hazard means nothing to their reader.
        return said[0]
    if gap.is_within(tolerance) or not misfit.is_called_close(rejected, tolerance):
        said.append(misfit.in_words(rejected, scheme.named("hazard"), tolerance))
    return " ".join(filter(None, said))
