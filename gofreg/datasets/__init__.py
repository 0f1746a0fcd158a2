"""Small published data sets, for examples.

>>> load("boag").shape
(121, 2)
"""

import io
from importlib.resources import files

import pandas as pd

from gofreg.errors import DataError, suggest

__all__ = ["describe", "load", "names"]

_ABOUT = {
    "boag": (
        "Months of survival of 121 breast cancer patients. Boag (1949), as printed by Nikulin and "
        "Tran (2013). The print has 65 events where their text and estimates have 66; one "
        "censored 38 is an event here, which reproduces the estimates."
    ),
    "pike": "Days until carcinoma in 19 rats. Pike (1966), as printed by Nikulin and Tran (2013).",
    "veteran": (
        "Days of survival in a lung cancer trial, with covariates. Kalbfleisch and Prentice "
        "(1980), from R's survival package."
    ),
    "cgd": (
        "Recurrent infections in chronic granulomatous disease, in calendar days. Fleming and "
        "Harrington (1991), from R's survival package."
    ),
    "kidney": (
        "Days until infection at a catheter, twice for each of 38 patients on dialysis; sex is 2 "
        "for women. McGilchrist and Aisbett (1991), from R's survival package."
    ),
    "heart": (
        "Days of survival of 103 patients in the Stanford heart transplant programme, with a row "
        "before and a row after any transplant. Crowley and Hu (1977), as in R's survival package."
    ),
    "channing": (
        "Ages in months at entry to and exit from a retirement home; in five rows exit is not "
        "after entry. Hyde (1980), from R's boot package."
    ),
    "michelson": (
        "The speed of light in km/s less 299,000, rounded, in five experiments. Michelson's "
        "measurements of 1879, from R's datasets package."
    ),
    "rivers": (
        "The lengths in miles of 141 major rivers of North America. World Almanac (1975), from R's "
        "datasets package."
    ),
    "cracks": (
        "Days until cracks were found in 167 turbine parts, at eight inspections; `count` gives "
        "the parts in each row. Nelson (1982), from R's survival package."
    ),
    "smokedfish": (
        "Bounds on the concentration of Listeria in smoked fish, mostly below a detection limit. "
        "Busschaert et al. (2010), from R's fitdistrplus package."
    ),
    "colon": (
        "Years until colon cancer recurred, in the three arms of a trial; about half never recur. "
        "Laurie et al. (1989), from R's survival package."
    ),
    "colon_deaths": (
        "Years until death from any cause in the same trial, with each patient's sex and age at "
        "entry. Laurie et al. (1989), from R's survival package."
    ),
    "us_life_table": (
        "Yearly death rates in the United States in 1985, by sex and age from 0 to 109. The "
        "national life table, from `survexp.us` in R's survival package."
    ),
    "genfan": (
        "Hours of service of 70 diesel engine fans, most of which had not failed. Nelson (1982), "
        "from R's survival package."
    ),
    "articles": (
        "The articles `y` that 915 doctoral students published, with their children under six, "
        "`kid5`, and their mentors' articles, `ment`. Long (1990), from R's pscl package."
    ),
    "claims": (
        "Car insurance claims `y` among 64 classes of policy `holders`, by age and group of car. "
        "Baxter et al. (1980), from R's MASS package."
    ),
    "imotor": (
        "Hours until the insulation of motorettes failed, at four temperatures in Celsius. "
        "Nelson's data, from R's survival package."
    ),
    "mgus": (
        "Months until 1,384 patients with a monoclonal gammopathy progressed to a malignancy or "
        "died, whichever came first. Made from mgus2, in R's survival package."
    ),
    "shocks": (
        "Kilometres driven by 38 shock absorbers, of which 11 failed in one of two modes. As "
        "tabulated by Meeker and Escobar (1998)."
    ),
}


def names() -> list[str]:
    """Return the names of the bundled data sets.

    Examples
    --------
    >>> import gofreg
    >>> "boag" in gofreg.datasets.names()
    True
    """
    return list(_ABOUT)


def describe(name: str) -> str:
    """Say what a data set holds and where it comes from.

    Parameters
    ----------
    name
        One of `gofreg.datasets.names()`.

    Examples
    --------
    >>> import gofreg
    >>> "Boag" in gofreg.datasets.describe("boag")
    True
    """
    if name not in _ABOUT:
        raise DataError(f"unknown data set {name!r}; {suggest(str(name), _ABOUT)}")
    return _ABOUT[name]


def load(name: str) -> pd.DataFrame:
    """Return a new copy of a data set, with its description in `attrs["source"]`.

    Parameters
    ----------
    name
        One of `gofreg.datasets.names()`.

    Examples
    --------
    >>> import gofreg
    >>> gofreg.datasets.load("boag").shape
    (121, 2)
    """
    about = describe(name)
    frame = pd.read_csv(io.BytesIO(content(name)))
    frame.attrs["source"] = about
    return frame


def content(name: str) -> bytes:
    return files(__name__).joinpath(f"{name}.csv").read_bytes()
