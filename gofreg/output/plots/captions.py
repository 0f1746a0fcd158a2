"""What each kind of plot shows, in a sentence or two for its caption."""

from gofreg.core import Sample
from gofreg.errors import DataError
from gofreg.inference.comparison.request import spelled_time
from gofreg.inference.prediction.confidence import Confidence
from gofreg.output.plots.groups import Group

#: What to call the curves of several models.
TITLES = {
    "survival": "Survival",
    "hazard": "Hazard",
    "density": "Density",
    "cdf": "The distribution function",
}
_PLAIN = {
    "density": "The fitted density over the data's histogram.",
    "cdf": "The fitted distribution function over the data's own.",
    "tail": "The upper tail on logarithmic axes, where a power law is a straight line.",
    "residuals": "Quantile residuals against the fitted value. Under a model that fits, they are "
    "standard normal all along it.",
    "calibration": "The observed against the predicted mean, in groups of like rows, with 95% "
    "intervals. A model that fits follows the diagonal.",
    "log_cumulative_hazard": "The cumulative hazard on logarithmic axes. Under proportional "
    "hazards the arms are parallel, and under a Weibull they are straight.",
    "pp": "P-P plot. A model that fits follows the diagonal.",
    "qq": "Q-Q plot. A model that fits follows the diagonal.",
    "cox_snell": "Cox-Snell residuals, which show the fit in the right tail.",
    "mean_cumulative": "The mean number of events of a unit by its age, as seen and as expected.",
    "gap": "The data's own curve less the model's, with a 90% band that holds for the whole curve "
    "at once. A model that fits keeps 0 inside it.",
    "rootogram": "Rootogram. Each bar hangs from the expected frequency. One that ends below the "
    "band has too many observations for the model, and one that ends above it too few.",
}
# The data have no excess hazard of their own.
_HAZARDS = {
    "net": "The fitted excess hazard",
    "all-cause": "The fitted and the smoothed all-cause hazard, with the background shaded",
    "": "The fitted and the smoothed hazard",
}


def caption(
    kind: str, sample: Sample, confidence: Confidence | None = None, horizon: float | None = None
) -> str:
    named, bounds = sample.scheme.predicted, (confidence or Confidence()).name
    span = f"to the horizon of {spelled_time(horizon)}" if horizon else "within the follow-up"
    if kind == "survival":
        return f"{named('Survival')} {span}. {_shading(sample)}".strip()
    if kind == "hazard":
        repairs = "The fitted and the smoothed rate of repairs"
        return f"{repairs if sample.scheme.repairs else _HAZARDS[sample.scheme.predicts]}, {span}."
    if kind == "hazard_ratio":
        return f"The {named('hazard ratio')} that the model implies, with a band that assumes it."
    if kind == "return_level":
        return f"The level that one value in so many exceeds, with pointwise {bounds}."
    if kind == "probability":
        return f"Probability paper, with pointwise {bounds}. The points allow for suspensions."
    return _PLAIN[kind]


def _shading(sample: Sample) -> str:
    try:
        exact = Group("", sample, {}).exact
    except DataError:
        return ""
    vague = "Within a shaded box, the data don't say where the curve falls."
    return "Bands are the data's own, pointwise at 95%." if exact else vague
